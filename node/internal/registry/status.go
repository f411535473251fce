package registry

import (
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// evidence is all that the mesh holds about one key.
type evidence struct {
	key identity.PublicKey // zero if only an address was asked about, and it is unknown
	// selfRevoked is set by the key's signed revocation in any block, even one
	// that does not count. The rest comes from counting blocks.
	selfRevoked bool
	byOperator  bool                 // the same, by the operator that a wallet named
	successors  []identity.PublicKey // each signed by the key
	// agents are those to which the key has been proven or, failing any, those
	// that only claim it.
	agents  []*agent
	proven  bool
	holders []journal.Member // members that issue anchors with the key

	judged         identity.Status
	proofs, claims []handle // until they have been read into agents
}

// status judges a key, mesh-wide. The first rule that applies decides.
//
//  1. It is revoked by its own or its operator's signature, or by a home to
//     which it was proven.
//  2. It is in conflict if it signed two successors, and rotated if one.
//  3. It is revoked if it is the proven key of an agent that has ended.
//  4. It is active if any agent has it now, proven and unexpired, at a present
//     member, with no fork in its history.
//  5. Otherwise its proven registrations give the reason: conflict, expired or
//     orphaned.
//  6. A claim without proof makes it unproven, and can do nothing else.
func (e *evidence) status(now time.Time) identity.Status {
	if e.judged == "" { // it is asked for once for each agent that shares the key
		e.judged = e.judge(now)
	}
	return e.judged
}

func (e *evidence) judge(now time.Time) identity.Status {
	forced := func(a *agent) bool {
		claim, _ := a.claimOn(e.key)
		return claim.Proven && claim.Revoked
	}
	switch {
	case e.selfRevoked || e.byOperator || slices.ContainsFunc(e.agents, forced):
		return identity.Revoked
	case len(e.successors) > 1:
		return identity.Conflict
	case len(e.successors) == 1:
		return identity.Rotated
	case len(e.agents) == 0:
		return identity.Unregistered
	case !e.proven:
		return identity.Unproven
	}
	for _, s := range []identity.Status{identity.Revoked, identity.Active, identity.Conflict, identity.Expired, identity.Orphaned} {
		if slices.ContainsFunc(e.agents, func(a *agent) bool { return a.standing(e.key, now) == s }) {
			return s
		}
	}
	return identity.Unregistered
}

// standing is what an agent's own home makes of one of its keys. It is
// unregistered for a key that the agent has left behind.
func (a *agent) standing(key identity.PublicKey, now time.Time) identity.Status {
	claim, _ := a.claimOn(key)
	isWallet := key.Algorithm() == identity.Secp256k1
	switch {
	case !isWallet && !slices.ContainsFunc(a.Tips, func(t identity.Tip) bool { return t.Key == key }) && key != a.current().Key:
		return identity.Unregistered
	case a.ended, !isWallet && a.vacant():
		return identity.Revoked
	case len(a.wallets) > 1, !isWallet && a.InConflict():
		return identity.Conflict
	case a.home.Role == journal.RoleEjected:
		return identity.Orphaned
	case key.IsZero():
		return identity.Unregistered
	case !claim.Expires.IsZero() && !now.Before(claim.Expires):
		return identity.Expired
	case !claim.Proven:
		return identity.Unproven
	}
	return identity.Active
}

// statusOf judges an agent's hold on a key, given the evidence about the key.
// Bad news about the key is the agent's too; good news from another home is not.
func (a *agent) statusOf(key *evidence, now time.Time) identity.Status {
	own := a.standing(key.key, now)
	if own != identity.Conflict && own != identity.Revoked && key.ended(now) {
		return key.status(now)
	}
	return own
}

// ended reports whether the key is over at every home, by rules 1 to 3.
func (e *evidence) ended(now time.Time) bool {
	return e.status(now) == identity.Revoked || len(e.successors) > 0
}

// known reports whether any record mentions the key, anchors aside.
func (e *evidence) known() bool {
	return e.selfRevoked || e.byOperator || len(e.successors) > 0 || len(e.agents) > 0 || len(e.holders) > 0
}
