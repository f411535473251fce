package minting

import (
	"context"
	"errors"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/internal/sleep"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// places holds, at followed, the cursor up to which records have been acted on.
const places journal.Table = "chain-follow"

const followed = "cursor"

// follow acts on every token and revocation of this node's agents until ctx ends.
// It calls caughtUp whenever it has seen all that there are.
func (m *Minting) follow(ctx context.Context, caughtUp func()) {
	var cursor journal.Cursor
	// If this fails, all records are looked at again.
	_ = m.journal.Read(func(s *journal.Snapshot) error {
		cursor, _ = journal.Get[journal.Cursor](s, places, followed)
		return nil
	})
	saved, savedAt := cursor, time.Now()
	save := func() {
		if cursor != saved && m.journal.Append(nil, places.Put(followed, cursor)) == nil {
			saved, savedAt = cursor, time.Now()
		}
	}
	defer save()

	for ctx.Err() == nil {
		changes, next, more, err := m.registry.Follow(cursor, followPage, "agent.token")
		for _, change := range changes {
			for _, a := range change.Agents {
				err = errors.Join(err, m.reconcile(a))
			}
		}
		if err != nil {
			if ctx.Err() == nil {
				m.log.Warn("agents' tokens could not be checked, and will be again", "error", err)
			}
			sleep.For(ctx, retryPause)
			continue
		}
		if cursor = next; time.Since(savedAt) > cursorInterval {
			save()
		}
		select {
		case <-more:
			continue
		default:
			caughtUp()
		}
		select {
		case <-more:
			sleep.For(ctx, followPause)
		case <-ctx.Done():
		}
	}
}

// reconcile makes the queue agree with what the mesh says of an agent.
func (m *Minting) reconcile(a registry.Agent) error {
	if err := m.noticeRestore(a); err != nil || !a.Ended {
		return err
	}
	var live []string
	for _, claim := range a.Tokens {
		if inBlock(chain.Status(claim.Status)) {
			live = append(live, claim.Chain)
		}
	}
	return m.queue.End(a.ID, live...)
}
