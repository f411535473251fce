package node

import (
	"bytes"
	"context"
	"slices"

	"github.com/idmesh/idmesh/p2p/journal"
)

// copyRoots keeps the accepted roots in meshFile too. A node whose journal is deleted,
// replaced or repaired would otherwise take whichever first root reached it first, and
// anyone who has ever held the founder's key can sign one.
func (n *Node) copyRoots(ctx context.Context, saved membership) {
	var seen *journal.View
	for {
		closing, v := ctx.Err() != nil, n.journal.View()
		if !v.SameMembership(seen) {
			seen = v
			next := saved
			if next.Roots = v.Roots().Bytes(); !slices.EqualFunc(next.Roots, saved.Roots, bytes.Equal) {
				if err := writeMembership(n.options.Home, next); err != nil {
					n.options.Logger.Warn("could not copy the mesh's roots to "+meshFile, "error", err)
				} else {
					saved = next
				}
			}
		}
		if closing {
			return
		}
		select {
		case <-v.Superseded():
		case <-ctx.Done():
		}
	}
}
