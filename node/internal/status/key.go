// Package status decides the status of keys and agents, by the rules under "Status"
// in docs/protocol.md. It reads no storage and no clock: the registry gathers the
// facts and gives the time.
//
// Start at [Key.Judge] and [Agent.Status].
package status

import (
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Key is what the mesh holds about one key.
type Key struct {
	Key identity.PublicKey
	// SelfRevoked and OperatorRevoked come from signed revocations in any block,
	// even one that does not count. All other facts come from counting blocks.
	SelfRevoked     bool
	OperatorRevoked bool
	Successors      []identity.PublicKey // each signed by the key, and listed once
	// Proven holds the agents to which the key has been proven, now or in the past.
	Proven []*Agent
	// Claimed is set if any agent claims the key without proof.
	Claimed bool
}

// Judge gives the key's status in the whole mesh. Each case is a row of the
// protocol's table, and the first that applies decides.
func (k Key) Judge(now time.Time) Verdict {
	revokedAtHome := func(a *Agent) bool {
		claim, _ := a.ClaimOn(k.Key)
		return claim.Revoked || a.Disowned(k.Key)
	}
	anyClaimIs := func(s identity.Status) bool {
		return slices.ContainsFunc(k.Proven, func(a *Agent) bool { return a.ClaimStatus(k.Key, now) == s })
	}
	switch {
	case k.SelfRevoked, k.OperatorRevoked, slices.ContainsFunc(k.Proven, revokedAtHome):
		return Verdict{identity.Revoked, true}
	case len(k.Successors) > 1:
		return Verdict{identity.Conflict, true}
	case len(k.Successors) == 1:
		return Verdict{identity.Rotated, true}
	case anyClaimIs(identity.Revoked): // the agent has ended
		return Verdict{identity.Revoked, true}
	case anyClaimIs(identity.Active):
		return Verdict{Status: identity.Active}
	case anyClaimIs(identity.Conflict):
		return Verdict{Status: identity.Conflict}
	case anyClaimIs(identity.Expired):
		return Verdict{Status: identity.Expired}
	case anyClaimIs(identity.Orphaned):
		return Verdict{Status: identity.Orphaned}
	case k.Claimed && len(k.Proven) == 0:
		return Verdict{Status: identity.Unproven}
	}
	return Verdict{Status: identity.Unregistered}
}
