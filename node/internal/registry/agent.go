package registry

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// agent is all that one home's counting blocks say of one agent.
type agent struct {
	id   identity.AgentID
	home journal.Member

	identity.History              // of its signing key; empty if it has had none
	wallets          []walletBody // more than one is a conflict
	profile          profileBody
	tokens           map[string]tokenBody // by chain
	endRecorded      bool
	ended            bool // by that record, or by a signed revocation of its wallet
}

// newAgent returns nil if the facts, in any order, make no agent.
func newAgent(facts []agentFact) *agent {
	a := &agent{}
	var steps []identity.Step
	for _, f := range facts {
		switch {
		case f.Step != nil:
			steps = append(steps, f.Step.step())
		case f.Wallet != nil:
			a.wallets = append(a.wallets, *f.Wallet)
		case f.Profile != nil && supersedes(f.Profile.Revision, a.profile.Revision, f.Profile, a.profile):
			a.profile = *f.Profile
		case f.Token != nil && supersedes(f.Token.Revision, a.tokens[f.Token.Chain].Revision, f.Token, a.tokens[f.Token.Chain]):
			if a.tokens == nil {
				a.tokens = map[string]tokenBody{}
			}
			a.tokens[f.Token.Chain] = *f.Token
		case f.End != nil:
			a.endRecorded, a.ended = true, true
		}
	}
	slices.SortFunc(a.wallets, func(x, y walletBody) int {
		return cmp.Or(x.Key.Compare(y.Key), bytes.Compare(x.Operator[:], y.Operator[:]), cmp.Compare(x.Time, y.Time), bytes.Compare(x.Proof, y.Proof))
	})
	a.wallets = slices.CompactFunc(a.wallets, func(x, y walletBody) bool { return x.Key == y.Key && x.Operator == y.Operator })
	if a.History = identity.Replay(steps); len(a.Claims)+len(a.wallets) == 0 && a.profile.Revision == 0 && !a.ended {
		return nil
	}
	return a
}

// supersedes orders two versions of a home's claim. Only a fork gives two the
// same revision, and then their bytes decide.
func supersedes(revision, otherRevision uint64, body, other any) bool {
	if revision != otherRevision {
		return revision > otherRevision
	}
	return bytes.Compare(journal.Encode(body), journal.Encode(other)) > 0
}

// current returns the claim on the agent's latest signing key or, if it has had
// none, on its wallet. With neither it is zero.
func (a *agent) current() identity.Claim {
	if len(a.Claims) > 0 {
		return a.Claims[0]
	}
	if len(a.wallets) > 0 {
		return a.wallets[0].claim()
	}
	return identity.Claim{}
}

// claimOn returns the agent's claim on a signing key or a wallet.
func (a *agent) claimOn(key identity.PublicKey) (identity.Claim, bool) {
	if i := slices.IndexFunc(a.wallets, func(w walletBody) bool { return w.Key == key }); i >= 0 {
		return a.wallets[i].claim(), true
	}
	return a.Claim(key)
}

// vacant reports whether the home has revoked the agent's signing key and no
// other has been registered since.
func (a *agent) vacant() bool { return len(a.Tips) == 1 && a.Tips[0].Key.IsZero() }
