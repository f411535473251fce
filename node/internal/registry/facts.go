package registry

import (
	"cmp"
	"crypto/sha256"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// indexVersion changes with anything in this file, or with a new kind of record.
const indexVersion = 5

// handle names an agent in the whole mesh.
type handle struct {
	home  peer.ID
	agent string
}

func compareHandles(a, b handle) int {
	return cmp.Or(cmp.Compare(a.home, b.home), cmp.Compare(a.agent, b.agent))
}

// The topics, and what each holds. Within a first byte, all topics have one
// length or end in a zero byte, so none is the beginning of another.

// listedTopics are those that are read in order: of agents, of anchors' subjects
// and of capabilities.
var listedTopics = []string{"a", "s", "c"}

// keyTopic holds keyFacts. An Ed25519 key's is named by its JWK thumbprint, so that
// the key can be found by that at no cost in storage.
func keyTopic(key journal.Subject) []byte {
	if key[0] == 'k' && len(key) == 33 {
		return thumbprintTopic(identity.ThumbprintOf([32]byte(key[1:])))
	}
	return key
}

func thumbprintTopic(t identity.Thumbprint) []byte { return append([]byte("k"), t[:]...) }

// agentsTopic is the beginning of the topics of a home's agents, in order of id.
func agentsTopic(home peer.ID) []byte { return []byte("a" + home) }

// agentTopic holds agentFacts.
func agentTopic(home peer.ID, agent string) []byte {
	return slices.Concat(agentsTopic(home), []byte(agent), []byte{0})
}

// aboutTopic holds the anchorFacts whose subject is key.
func aboutTopic(key identity.PublicKey) []byte { return append([]byte("s"), key.Bytes()...) }

// issuedTopic holds issuedFacts.
func issuedTopic(id anchors.ID) []byte { return append([]byte("n"), id[:]...) }

// revokedTopic holds anchorRevocationBodies.
func revokedTopic(id anchors.ID) []byte { return append([]byte("x"), id[:]...) }

// issuersTopic holds the issuerBodies of a member.
func issuersTopic(holder peer.ID) []byte { return []byte("i" + holder) }

// capabilityPrefix is the beginning of the topics of agents that may have a
// capability, in order of home and id. The empty capability stands for agents
// that have too many to index one by one.
func capabilityPrefix(capability string) []byte {
	sum := sha256.Sum256([]byte(capability))
	return append([]byte("c"), sum[:8]...)
}

func capabilityTopic(capability string, h handle) []byte {
	return slices.Concat(capabilityPrefix(capability), []byte(h.home), []byte(h.agent), []byte{0})
}

var (
	// revocationsTopic leads to every record that revokes something.
	revocationsTopic = []byte("r")
	// changesTopic leads to every record, and holds its kind.
	changesTopic = []byte("z")
)

type keyFactType uint8

const (
	factClaim      keyFactType = iota + 1 // the origin's agent claims the key
	factProof                             // and the key, which is Key if a wallet, has accepted that
	factSuccessor                         // the key signed a rotation to Key
	factRevocation                        // Key, the key itself, signed its revocation
	factOperator                          // the operator of Key, a wallet, signed its revocation
	factIssuer                            // the origin holds the key, to issue anchors
)

type keyFact struct {
	Type  keyFactType        `cbor:"1,keyasint"`
	Agent string             `cbor:"2,keyasint,omitempty"`
	Key   identity.PublicKey `cbor:"3,keyasint,omitzero"`
}

func (f keyFact) about(key identity.PublicKey) journal.Entry {
	return journal.Entry{Topic: keyTopic(keySubject(key)), Value: journal.Encode(f)}
}

// agentFact has exactly one field set.
type agentFact struct {
	Step    *stepFact    `cbor:"1,keyasint,omitempty"`
	Wallet  *walletBody  `cbor:"2,keyasint,omitempty"`
	Profile *profileBody `cbor:"3,keyasint,omitempty"`
	Token   *tokenBody   `cbor:"4,keyasint,omitempty"`
	End     *endBody     `cbor:"5,keyasint,omitempty"`

	Commitment *commitmentBody `cbor:"20,keyasint,omitempty"`
	// Disown alone may come from another member than the home, and from a block that does not count.
	Disown *disownBody `cbor:"21,keyasint,omitempty"`
}

func (f agentFact) about(home peer.ID, agent string) journal.Entry {
	return journal.Entry{Topic: agentTopic(home, agent), Value: journal.Encode(f)}
}

type stepFact struct {
	ID      identity.StepID      `cbor:"1,keyasint"`
	After   []identity.StepID    `cbor:"2,keyasint,omitempty"`
	Action  identity.Action      `cbor:"3,keyasint"`
	Key     identity.PublicKey   `cbor:"4,keyasint,omitzero"`
	Ends    []identity.PublicKey `cbor:"5,keyasint,omitempty"`
	Proven  bool                 `cbor:"6,keyasint,omitempty"`
	Time    int64                `cbor:"7,keyasint"`
	Expires int64                `cbor:"8,keyasint,omitempty"`
	Overlap int64                `cbor:"9,keyasint,omitempty"` // when it ends
}

func (f stepFact) step() identity.Step {
	return identity.Step{
		ID: f.ID, After: f.After, Action: f.Action, Key: f.Key, Ends: f.Ends,
		Proven: f.Proven, Time: fromMillis(f.Time), Expires: fromMillis(f.Expires), OverlapUntil: fromMillis(f.Overlap),
	}
}

// issuedFact leads from an anchor's id to the anchor.
type issuedFact struct {
	Issuer  identity.PublicKey `cbor:"1,keyasint"`
	Subject identity.PublicKey `cbor:"2,keyasint"`
}

// anchorFact has what is needed to list an anchor without parsing it again.
type anchorFact struct {
	ID       [32]byte           `cbor:"1,keyasint"`
	Issuer   identity.PublicKey `cbor:"2,keyasint"`
	Type     anchors.Type       `cbor:"3,keyasint"`
	IssuedAt int64              `cbor:"4,keyasint"`
	Expires  *int64             `cbor:"5,keyasint,omitempty"`
	// JSON is stored only for an unpublished anchor; see [reading.anchorJSON].
	JSON []byte `cbor:"6,keyasint,omitempty"`

	source journal.Fact // of a published one
}

func factOf(a *anchors.Attestation) anchorFact {
	f := anchorFact{ID: a.ID, Issuer: a.Issuer, Type: a.Type, IssuedAt: a.IssuedAt.UnixMilli()}
	if !a.ExpiresAt.IsZero() {
		f.Expires = new(a.ExpiresAt.UnixMilli())
	}
	return f
}
