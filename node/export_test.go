package node

import "context"

// Cosign answers as the node would answer a member that asks it to witness a receipt.
func (n *Node) Cosign(ctx context.Context, text string) ([]byte, error) {
	return n.startWitness().Cosign(ctx, text)
}
