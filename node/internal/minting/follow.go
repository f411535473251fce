package minting

import (
	"context"
	"errors"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// places holds, at followed, the cursor up to which records have been acted on.
const (
	places   journal.Table = "chain-follow"
	followed               = "cursor"
)

// follow acts on every record about this node's agents until ctx ends. It calls
// caughtUp whenever it has seen all that there are.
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
		changes, next, more, err := m.registry.Follow(cursor, followPage)
		for _, change := range changes {
			for _, a := range change.Agents {
				err = errors.Join(err, m.reconcile(a))
			}
		}
		if err != nil {
			if ctx.Err() == nil {
				m.log.Warn("agents' tokens could not be checked, and will be again", "error", err)
			}
			pause(ctx, retryPause)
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
			pause(ctx, followPause)
		case <-ctx.Done():
		}
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// reconcile makes the queue agree with what the mesh says of an agent.
func (m *Minting) reconcile(a registry.Agent) error {
	if err := m.noticeRestore(a); err != nil {
		return err
	}
	if !a.Ended {
		return m.readopt(a)
	}
	// End acts once for each agent. A restored node may yet learn of a token,
	// so that once is not spent on an agent that seems to have none.
	if mints, err := m.queue.Tokens(a.ID); err != nil || len(mints)+len(a.Tokens) == 0 {
		return err
	}
	return m.queue.End(a.ID)
}

// noticeRestore tells the queue if this node has published a token of which the
// queue knows less: its store must then have come from a backup.
func (m *Minting) noticeRestore(a registry.Agent) error {
	for _, claim := range a.Tokens {
		if !inBlock(chain.Status(claim.Status)) {
			continue
		}
		mint, err := m.job(claim.Chain, chain.MintKey(a.ID))
		if err != nil {
			return err
		}
		// A stored transaction leads back to its token. A mint that a
		// reorganisation has just undone may pass for forgotten, which only
		// makes the queue more careful.
		if mint.Status != "" && mint.Status != chain.Queued {
			continue
		}
		if e, ok := m.EVM(claim.Chain); ok {
			if err := e.recall(accountOf(claim)); err != nil {
				return err
			}
		}
		if m.restored.Load() {
			continue
		}
		m.log.Warn("the mesh knows of a token that the chain queue does not, so jobs will look at the chain first", "agent", a.ID, "chain", claim.Chain)
		if err := m.queue.Recheck(); err != nil {
			return err
		}
		m.restored.Store(true)
	}
	return nil
}

// readopt has the queue find the tokens that it has forgotten, so that they can
// be listed and attested again.
func (m *Minting) readopt(a registry.Agent) error {
	for _, claim := range a.Tokens {
		backend := m.backends[claim.Chain]
		if !m.restored.Load() || backend == nil || backend.Account() != accountOf(claim) || !inBlock(chain.Status(claim.Status)) {
			continue
		}
		// A burn needs no job to go by, so a refusal here must not hold one up.
		if err := m.enqueue(a, claim.Chain, 0); err != nil {
			m.log.Warn("a forgotten token stays unlisted", "agent", a.ID, "chain", claim.Chain, "error", err)
		}
	}
	return nil
}
