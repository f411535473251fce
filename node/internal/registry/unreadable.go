package registry

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// unreadableAgent reports whether someone with authority over the agent has said
// something critical that this version cannot read.
func (r *reading) unreadableAgent(a *agent) bool {
	return a.home.NeedsUpgrade || r.strandedAgent(a) || slices.Contains(r.Unknown(agentSubject(a.id)), a.home.ID)
}

// unreadableKey is the same for a key. Only a member to which the key is proven has
// authority over it.
func (r *reading) unreadableKey(e *keyState) bool {
	if e.key.IsZero() {
		return false
	}
	origins := r.Unknown(keySubject(e.key))
	byHome := func(a *agent) bool { return r.unreadableAgent(a) || slices.Contains(origins, a.home.ID) }
	return e.proven && slices.ContainsFunc(e.agents, byHome) || anyOf(e.holders, origins) || r.stranded(keySubject(e.key))
}

func anyOf(members []journal.Member, ids []peer.ID) bool {
	return slices.ContainsFunc(members, func(m journal.Member) bool { return slices.Contains(ids, m.ID) })
}

// checkReadable fails closed for an agent, unless it is already known to be revoked.
func (r *reading) checkReadable(a *agent) error {
	unreadableWallet := func(w walletBody) bool { return r.unreadableKey(r.key(w.Key)) }
	unread := r.unreadableAgent(a) || r.unreadableKey(r.key(a.Current().Key)) || slices.ContainsFunc(a.wallets, unreadableWallet)
	if unread && r.status(a) != identity.Revoked {
		return needUpgrade(a.id)
	}
	return nil
}
