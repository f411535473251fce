package status

import (
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Verdict is the result of [Key.Judge].
type Verdict struct {
	Status identity.Status
	// Final means that the key is of no more use at any home. It is set by the
	// first four rows of the table.
	Final bool
}

// Agent is what the counting blocks of its home say about an agent.
type Agent struct {
	History                  // of its signing key; empty if it has had none
	Wallets []identity.Claim // more than one is a conflict
	// Ended is set by agent.end, or by a signed revocation of a wallet.
	Ended       bool
	HomeEjected bool
}

// Current returns the claim on the agent's latest signing key or, if it has had
// none, on its wallet. With neither it is zero.
func (a *Agent) Current() identity.Claim {
	if len(a.Claims) > 0 {
		return a.Claims[0]
	}
	if len(a.Wallets) > 0 {
		return a.Wallets[0]
	}
	return identity.Claim{}
}

// ClaimOn returns the agent's claim on a signing key or a wallet.
func (a *Agent) ClaimOn(key identity.PublicKey) (identity.Claim, bool) {
	if i := slices.IndexFunc(a.Wallets, func(w identity.Claim) bool { return w.Key == key }); i >= 0 {
		return a.Wallets[i], true
	}
	return a.Claim(key)
}

// HasEnded reports whether the agent is over for good. Beyond [Agent.Ended], that
// is so if its wallet is revoked because an agent that shares it has ended.
func (a *Agent) HasEnded(judge func(identity.PublicKey) Verdict) bool {
	return a.Ended || slices.ContainsFunc(a.Wallets, func(w identity.Claim) bool { return judge(w.Key).Status == identity.Revoked })
}

// Status gives the agent's status, which is about its [Agent.Current] key.
func (a *Agent) Status(judge func(identity.PublicKey) Verdict, now time.Time) identity.Status {
	if a.HasEnded(judge) {
		return identity.Revoked
	}
	key := a.Current().Key
	return a.KeyStatus(key, judge(key), now)
}

// KeyStatus gives the status of one of the agent's keys, for this agent. A final
// verdict on the key applies to the agent; an active claim at another home does not.
func (a *Agent) KeyStatus(key identity.PublicKey, verdict Verdict, now time.Time) identity.Status {
	own := a.ClaimStatus(key, now)
	if own != identity.Conflict && own != identity.Revoked && verdict.Final {
		return verdict.Status
	}
	return own
}

// ClaimStatus gives the status of one of the agent's keys by its home's records
// alone. It is unregistered for a key that the agent has replaced.
func (a *Agent) ClaimStatus(key identity.PublicKey, now time.Time) identity.Status {
	signs := key.Algorithm() != identity.Secp256k1
	if signs && key != a.Current().Key && !slices.Contains(a.LiveKeys(), key) {
		return identity.Unregistered
	}
	switch claim, _ := a.ClaimOn(key); {
	case a.Ended, signs && (a.AwaitsKey() || a.AwaitsRecovery()):
		return identity.Revoked
	case len(a.Wallets) > 1, signs && a.InConflict():
		return identity.Conflict
	case a.HomeEjected:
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
