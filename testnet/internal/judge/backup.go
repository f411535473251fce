package judge

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/idmesh/idmesh/node/client"
)

// backedUpBlocks returns the blocks in the backup of a node's journal, in byte order.
// The format is described in p2p/journal/backup.go.
func backedUpBlocks(ctx context.Context, api *client.Client) (blocks [][]byte, _ error) {
	const arrivalSize = 8
	body, err := api.Journal(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	in := cbor.NewDecoder(body)
	if err := in.Decode(new(string)); err != nil {
		return nil, fmt.Errorf("reading the heading of a backup: %w", err)
	}
	for {
		var entry struct {
			_          struct{} `cbor:",toarray"`
			Key, Value []byte
		}
		switch err := in.Decode(&entry); {
		case err != nil:
			return nil, fmt.Errorf("reading a backup: %w", err)
		case len(entry.Key) == 0: // the final checksum
			slices.SortFunc(blocks, bytes.Compare)
			return blocks, nil
		case entry.Key[0] == 'b' && len(entry.Value) > arrivalSize:
			blocks = append(blocks, entry.Value[arrivalSize:])
		}
	}
}

type blockSetHash [sha256.Size]byte

func hashOf(blocks [][]byte) blockSetHash {
	h := sha256.New()
	for _, block := range blocks {
		h.Write(block) // CBOR items need no separator
	}
	return blockSetHash(h.Sum(nil))
}
