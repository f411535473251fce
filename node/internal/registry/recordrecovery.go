package registry

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/status"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	kindProtect = "agent.protect"
	kindRecover = "agent.recover"
	kindDisown  = "agent.disown"
)

// maxEpoch keeps an epoch exact in JSON. It is part of the protocol.
const maxEpoch = 1 << 53

// commitmentBody is the body of the two kinds that commit to a recovery key.
//
// Neither is a step. Each names one of a released kind, so that a node which cannot
// read them still knows every key of the agent, and fails closed for them all.
type commitmentBody struct {
	Agent      string              `cbor:"1,keyasint"`
	Step       identity.StepID     `cbor:"2,keyasint"`
	Time       int64               `cbor:"3,keyasint"`
	Key        identity.PublicKey  `cbor:"4,keyasint"`
	Epoch      uint64              `cbor:"5,keyasint,omitempty"`
	Commitment identity.Commitment `cbor:"6,keyasint"`
	// Signature is by RecoveryKey in a recovery, and otherwise by Key.
	Signature   []byte             `cbor:"7,keyasint,omitempty"`
	RecoveryKey identity.PublicKey `cbor:"8,keyasint,omitzero"`
}

func (b commitmentBody) record() journal.Record {
	kind := kindRecover
	if b.RecoveryKey.IsZero() {
		kind = kindProtect
	}
	r := agentRecord(kind, b.Agent, true, b)
	r.Subjects = append(r.Subjects, keySubject(b.Key))
	return r
}

func (b commitmentBody) commitment() status.Commitment {
	return status.Commitment{Step: b.Step, Key: b.Key, Hash: b.Commitment, Epoch: b.Epoch}
}

func (c checker) protect(b commitmentBody) (want journal.Record, entries []journal.Entry, err error) {
	if !b.RecoveryKey.IsZero() {
		return want, nil, errors.New("only a recovery shows a recovery key")
	}
	epoch, err := epochOf(c.mesh, c.origin, b.Agent, b.Epoch)
	return c.commitment(b, errors.Join(err, checkSigned(b.Key, epoch.ProtectText(b.Key, b.Commitment), b.Signature)))
}

func (c checker) recovery(b commitmentBody) (want journal.Record, entries []journal.Entry, err error) {
	if b.Epoch == 0 {
		return want, nil, errors.New("a recovery starts an epoch above 0")
	}
	ended, err := epochOf(c.mesh, c.origin, b.Agent, b.Epoch-1)
	return c.commitment(b, errors.Join(err, checkSigned(b.RecoveryKey, ended.RecoverText(b.Key, b.Commitment), b.Signature)))
}

// commitment finishes the check that gave err.
func (c checker) commitment(b commitmentBody, err error) (want journal.Record, entries []journal.Entry, _ error) {
	if b.Key.Algorithm() != identity.Ed25519 || b.Epoch > maxEpoch {
		err = errors.New("the signing key is not Ed25519, or the epoch is too high")
	}
	if err := errors.Join(err, checkTime(b.Time)); err != nil {
		return want, nil, err
	}
	want, b.Signature = b.record(), nil
	return want, []journal.Entry{agentFact{Commitment: &b}.about(c.origin, b.Agent)}, nil
}

// disownBody is the revoking half of a recovery. It names the home, so it is valid in
// any member's log.
type disownBody struct {
	Home        peer.ID            `cbor:"1,keyasint"`
	Agent       string             `cbor:"2,keyasint"`
	Epoch       uint64             `cbor:"3,keyasint,omitempty"`
	RecoveryKey identity.PublicKey `cbor:"4,keyasint"`
	Signature   []byte             `cbor:"5,keyasint,omitempty"`
}

func (b disownBody) record() journal.Record {
	subject := commitmentSubject(identity.CommitTo(b.RecoveryKey))
	return journal.Record{Kind: kindDisown, Subjects: []journal.Subject{subject}, Critical: true, Body: journal.Encode(b)}
}

// copiesTopic has an empty fact for each record that says the same as this one.
func (b disownBody) copiesTopic() []byte {
	b.Signature = nil
	sum := sha256.Sum256(journal.Encode(b))
	return append([]byte("d"), sum[:]...)
}

func (c checker) disown(b disownBody) (want journal.Record, entries []journal.Entry, err error) {
	epoch, err := epochOf(c.mesh, b.Home, b.Agent, b.Epoch)
	if err := errors.Join(err, checkNode(b.Home), checkSigned(b.RecoveryKey, epoch.DisownText(), b.Signature)); err != nil {
		return want, nil, err
	}
	want, b.Signature = b.record(), nil
	// The fact goes where the agent's others are, so finding it costs no further look-up.
	return want, []journal.Entry{agentFact{Disown: &b}.about(b.Home, b.Agent), {Topic: b.copiesTopic()}}, nil
}

// recoveryRecords picks out the facts about recovery keys.
func recoveryRecords(facts []agentFact) (records status.RecoveryRecords) {
	for _, f := range facts {
		switch c := f.Commitment; {
		case f.Disown != nil:
			records.Uses = append(records.Uses, status.Use{Hash: identity.CommitTo(f.Disown.RecoveryKey), Epoch: f.Disown.Epoch})
		case c == nil:
		case c.RecoveryKey.IsZero():
			records.Commitments = append(records.Commitments, c.commitment())
		default:
			records.Uses = append(records.Uses, status.Use{Hash: identity.CommitTo(c.RecoveryKey), Epoch: c.Epoch - 1, Next: new(c.commitment())})
		}
	}
	return records
}

func commitmentSubject(c identity.Commitment) journal.Subject { return append([]byte("r"), c[:]...) }

func epochOf(mesh string, home peer.ID, agent string, number uint64) (identity.Epoch, error) {
	id, err := identity.ParseAgentID(agent)
	if number > maxEpoch {
		err = errors.New("the epoch is too high")
	}
	return identity.Epoch{Mesh: mesh, Home: home.String(), Agent: id, Number: number}, err
}

// checkSigned takes only an Ed25519 key.
func checkSigned(key identity.PublicKey, text, signature []byte) error {
	if key.Algorithm() != identity.Ed25519 || !key.Verify(text, signature) {
		return fmt.Errorf("%w: it must be by the Ed25519 key %s, over %q", identity.ErrSignature, key.DID(), text)
	}
	return nil
}

// checkNode refuses a peer id that is not that of an Ed25519 key.
func checkNode(id peer.ID) error {
	key, err := identity.NewPublicKey([]byte(id[max(len(id)-ed25519.PublicKeySize, 0):]))
	if err != nil || journal.PeerID(key) != id {
		return errors.New("the home is not a node")
	}
	return nil
}
