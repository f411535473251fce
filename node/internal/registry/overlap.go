package registry

import (
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/status"
)

// overlapSkew is how far a signer's clock may be ahead of its home's when it asks for
// the longest overlap.
const overlapSkew = time.Minute

// overlapUntil returns when the overlap that a step's statement asks for ends, or 0.
// The step's own time bounds it, so every node gets the same.
func (b stepBody) overlapUntil() int64 {
	if b.Statement == nil {
		return 0
	}
	signed := identity.Rotation{Signed: identity.Signed{Text: b.Statement}}.OverlapUntil()
	return min(toMillis(signed), b.Time+identity.MaxOverlap.Milliseconds(), maxTime)
}

// checkOverlap refuses a rotation whose overlap would not be what its signer meant.
func (r *Registry) checkOverlap(rotation identity.Rotation, proven bool) error {
	switch until, now := rotation.OverlapUntil(), r.now(); {
	case until.IsZero():
		return nil
	case !until.After(now):
		return refuse(ErrInvalid, "the overlap would end at %s, and this node's clock says %s", until.Format(time.RFC3339), now.Format(time.RFC3339))
	case until.After(now.Add(identity.MaxOverlap + overlapSkew)):
		return refuse(ErrInvalid, "an overlap lasts at most %s, and this node's clock says %s", usertext.FormatSpan(identity.MaxOverlap), now.Format(time.RFC3339))
	case !proven:
		return refuse(ErrInvalid, "an overlap needs new_key_signature, since it runs only while the new key is active")
	}
	return nil
}

// overlap returns the agent's running overlap, and notes that answers change when it ends.
func (r *reading) overlap(a *agent) status.Overlap {
	o := a.Overlap(r.verdict, r.now)
	if o.Key.IsZero() || r.unreadableKey(r.key(o.Key)) {
		return status.Overlap{}
	}
	r.expiresAt(o.Until.UnixMilli())
	return o
}

// OverlapUntil returns when the overlap of the answer's key ends, at the agent for
// which it lasts longest. It is zero if the key has none.
func (r Resolution) OverlapUntil() (until time.Time) {
	for _, a := range r.Agents {
		if a.Overlap.Key == r.Key && a.Overlap.Until.After(until) {
			until = a.Overlap.Until
		}
	}
	return until
}
