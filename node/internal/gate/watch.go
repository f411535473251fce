package gate

import (
	"context"

	"github.com/idmesh/idmesh/internal/sleep"
)

// followChanges keeps the watch until ctx ends. It sends first the outcome of its
// first try, and gives up if that is an error.
func (g *Gate) followChanges(ctx context.Context, first chan<- error) {
	log, inPlace := g.options.Logger, func() { first <- nil }
	for started, complaint := false, ""; ; {
		err := g.watch(ctx, func() {
			inPlace()
			started, complaint = true, ""
			inPlace = func() { log.Info("watching the node again") }
		})
		if ctx.Err() != nil {
			return
		}
		if !started {
			first <- err
			return
		}
		if err.Error() != complaint {
			complaint = err.Error()
			log.Warn("cannot watch the node, so no decision is kept", "error", err)
		}
		if !sleep.For(ctx, retryPause) {
			return
		}
		// If the node is not back, the old client's next error says so.
		if node, err := g.options.Node(); err == nil {
			g.node.Store(node)
		}
	}
}

// watch records the node's changes until the stream drops or ctx ends. It never
// resumes an earlier stream, since all that was decided during that one has ended.
func (g *Gate) watch(ctx context.Context, inPlace func()) error {
	for change, err := range g.node.Load().Watch(ctx) {
		watching := g.changes.watching.Load()
		if err != nil {
			if watching {
				g.changes.setWatching(false)
				g.callsChanged.raise()
			}
			return err
		}
		if g.changes.record(change) {
			g.resourceChanged.raise()
		}
		if !watching {
			g.changes.setWatching(true)
			inPlace()
		}
		g.callsChanged.raise()
	}
	return ctx.Err()
}
