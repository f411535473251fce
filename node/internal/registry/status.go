package registry

import (
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// agent is one agent's history at its home. It has at least one claim.
type agent struct {
	id   identity.AgentID
	home journal.Member
	identity.History
}

// current returns the claim on the agent's latest key.
func (a *agent) current() identity.Claim { return a.Claims[0] }

// vacant reports whether the home has revoked the agent's key and no other has
// been registered since.
func (a *agent) vacant() bool { return !a.InConflict() && a.Tips[0].Key.IsZero() }

// standing is what the agent's own home makes of its latest key.
func (a *agent) standing(now time.Time) identity.Status {
	switch claim := a.current(); {
	case a.InConflict():
		return identity.Conflict
	case a.vacant():
		return identity.Revoked
	case a.home.Role == journal.RoleEjected:
		return identity.Orphaned
	case !claim.Expires.IsZero() && !now.Before(claim.Expires):
		return identity.Expired
	case !claim.Proven:
		return identity.Unproven
	}
	return identity.Active
}

// evidence is all that the mesh holds about one key.
type evidence struct {
	key identity.PublicKey // zero if only an address was asked about, and it is unknown
	// selfRevoked is set by the key's signed revocation in any block, even one
	// that does not count. The rest comes from counting blocks.
	selfRevoked bool
	successors  []identity.PublicKey // each signed by the key
	// agents are those to which the key has been proven or, failing any, those
	// that only claim it.
	agents  []*agent
	proven  bool
	holders []journal.Member // members that issue anchors with the key
}

// status judges a key, mesh-wide. The first rule that applies decides.
//
//  1. It is revoked by its own signature, or by a home to which it was proven.
//  2. It is in conflict if it signed two successors, and rotated if one.
//  3. It is active if any agent has it now, proven and unexpired, at a present
//     member, with no fork in its history.
//  4. Otherwise its proven registrations give the reason: conflict, expired or
//     orphaned.
//  5. A claim without proof makes it unproven, and can do nothing else.
func (e *evidence) status(now time.Time) identity.Status {
	forced := func(a *agent) bool {
		claim, _ := a.Claim(e.key)
		return claim.Proven && claim.Revoked
	}
	switch {
	case e.selfRevoked || slices.ContainsFunc(e.agents, forced):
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
	for _, best := range []identity.Status{identity.Active, identity.Conflict, identity.Expired, identity.Orphaned} {
		gives := func(a *agent) bool {
			return a.standing(now) == best && (a.InConflict() || a.current().Key == e.key)
		}
		if slices.ContainsFunc(e.agents, gives) {
			return best
		}
	}
	return identity.Unregistered
}

// statusWith judges an agent, given the evidence about its latest key. Bad news
// about the key is the agent's too; good news from another home is not.
func (a *agent) statusWith(key *evidence, now time.Time) identity.Status {
	own := a.standing(now)
	if own == identity.Conflict || own == identity.Revoked {
		return own
	}
	if key.ended(now) {
		return key.status(now)
	}
	return own
}

// ended reports whether the key is over at every home, by rule 1 or 2.
func (e *evidence) ended(now time.Time) bool {
	return e.status(now) == identity.Revoked || len(e.successors) > 0
}

// known reports whether any record mentions the key, anchors aside.
func (e *evidence) known() bool {
	return e.selfRevoked || len(e.successors) > 0 || len(e.agents) > 0 || len(e.holders) > 0
}
