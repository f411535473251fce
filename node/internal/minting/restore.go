package minting

import (
	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// claims has an entry for each token that this node has published, written in
// the same transaction. Peers can give a restored node its records back but not
// its tables, so a token with no entry is proof of a restore.
const claims journal.Table = "chain-claims"

func claimKey(agent identity.AgentID, name string) string { return agent.String() + " " + name }

// Restored says that the node's store has come from a backup, so that the chains
// may have seen more than the queue remembers. It must come before [Minting.Run].
func (m *Minting) Restored() error { return m.recheck() }

// noticeRestore deals with an agent's tokens that only the mesh remembers.
func (m *Minting) noticeRestore(a registry.Agent) error {
	for _, claim := range a.Tokens {
		var known bool
		err := m.journal.Read(func(s *journal.Snapshot) error {
			known, _ = journal.Get[bool](s, claims, claimKey(a.ID, claim.Chain))
			return nil
		})
		if err == nil && !known {
			err = m.readopt(a, claim)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readopt has the queue look for a token, so that it can be listed and attested again.
func (m *Minting) readopt(a registry.Agent, claim registry.Token) error {
	m.log.Warn("the mesh knows of a token that this node has forgotten; its store must be from a backup", "agent", a.ID, "chain", claim.Chain)
	if err := m.recheck(); err != nil {
		return err
	}
	if e, ok := m.EVM(claim.Chain); ok {
		if err := e.recall(accountOf(claim)); err != nil {
			return err
		}
	}
	backend := m.backends[claim.Chain]
	if !a.Ended && inBlock(chain.Status(claim.Status)) && backend != nil && backend.Account() == accountOf(claim) {
		// A burn needs no mint to go by, so a refusal here must not hold one up.
		if err := m.enqueue(a, claim.Chain, 0); err != nil {
			m.log.Warn("a forgotten token stays unlisted", "agent", a.ID, "chain", claim.Chain, "error", err)
		}
	}
	return commit(m.journal, claims.Put(claimKey(a.ID, claim.Chain), true))
}
