package registry

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

// agent is an agent as one snapshot has it.
type agent struct {
	id   identity.AgentID
	home journal.Member
	agentRecords
	status.Agent
	previous []identity.PublicKey
}

// agentRecords is what the counting blocks of a home say of one agent, apart from
// the steps of its signing key.
type agentRecords struct {
	wallets     []walletBody
	profile     profileBody
	tokens      map[string]tokenBody // by chain
	endRecorded bool
}

// with returns the records after further facts, which may come in any order, and the
// steps among those facts. The original is left as it was.
func (a agentRecords) with(facts []agentFact) (_ agentRecords, steps []identity.Step) {
	a.wallets, a.tokens = slices.Clone(a.wallets), maps.Clone(a.tokens)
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
			a.endRecorded = true
		}
	}
	slices.SortFunc(a.wallets, func(x, y walletBody) int {
		return cmp.Or(x.Key.Compare(y.Key), bytes.Compare(x.Operator[:], y.Operator[:]), cmp.Compare(x.Time, y.Time), bytes.Compare(x.Proof, y.Proof))
	})
	a.wallets = slices.CompactFunc(a.wallets, func(x, y walletBody) bool { return x.Key == y.Key && x.Operator == y.Operator })
	return a, steps
}

// supersedes orders two versions of a profile or token. Only a fork gives two the
// same revision, and then their bytes decide.
func supersedes(revision, otherRevision uint64, body, other any) bool {
	if revision != otherRevision {
		return revision > otherRevision
	}
	return bytes.Compare(journal.Encode(body), journal.Encode(other)) > 0
}

// keyState is a key as one snapshot has it.
type keyState struct {
	key             identity.PublicKey // zero if only an address was asked about, and it is unknown
	selfRevoked     bool
	operatorRevoked bool
	successors      []identity.PublicKey
	holders         []journal.Member // members that issue anchors with the key
	rotations       []issuerRotation // from it or to it, as an issuer key
	proofs, claims  []handle         // the agents that say they have the key, with and without proof

	// The rest is set by [reading.keyBySubject].
	status.Verdict
	agents []*agent // those to which the key is proven or, failing any, those that claim it
	proven bool
}

// known reports whether any record other than an anchor mentions the key.
func (e *keyState) known() bool {
	return e.selfRevoked || e.operatorRevoked || len(e.successors) > 0 || len(e.agents) > 0 || len(e.holders) > 0
}
