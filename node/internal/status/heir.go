package status

import (
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Heir returns the agent's present key, if the agent is active and that key has taken
// over from the given one, which was proven to it. Only rotations and recoveries may lie
// between the two. A key is its own heir for as long as it is the present one.
func (a *Agent) Heir(key identity.PublicKey, judge func(identity.PublicKey) Verdict, now time.Time) (identity.PublicKey, bool) {
	if a.Status(judge, now) != identity.Active {
		return identity.PublicKey{}, false
	}
	// A recovery makes up for whatever became of the keys before it.
	sinceRecovery := a.KeysSinceRecovery()
	for i, claim := range a.Claims {
		if claim.Revoked || i > 0 && i < sinceRecovery && judge(claim.Key).Status != identity.Rotated {
			break
		}
		if claim.Key == key && claim.Proven {
			return a.Claims[0].Key, true
		}
	}
	return identity.PublicKey{}, false
}
