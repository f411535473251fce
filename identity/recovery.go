package identity

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
)

// Commitment is the hash of a recovery key. It names the key without showing it.
type Commitment [32]byte

// CommitTo returns the commitment to an Ed25519 recovery key.
func CommitTo(recoveryKey PublicKey) Commitment {
	return sha256.Sum256(append([]byte("idmesh-recovery-key:1\n"), recoveryKey.Bytes()...))
}

// String returns the commitment in lower-case hex.
func (c Commitment) String() string { return hex.EncodeToString(c[:]) }

// ParseCommitment reads [Commitment.String].
func ParseCommitment(text string) (Commitment, error) {
	b, err := hex.DecodeString(text)
	if err != nil || len(b) != len(Commitment{}) {
		return Commitment{}, errors.New("a commitment is 64 hex digits")
	}
	return Commitment(b), nil
}

// Epoch is one stretch of an agent's history. The first has the number 0, and each
// recovery starts the next. Its methods give the texts that keys sign about it.
type Epoch struct {
	Mesh   string // the mesh id
	Home   string // the home's peer id
	Agent  AgentID
	Number uint64
}

func (e Epoch) text(title string, number uint64) []byte {
	return fmt.Appendf(nil, "%s\nmesh:%s\nhome:%s\nagent_id:%s\nepoch:%d", title, e.Mesh, e.Home, e.Agent, number)
}

// ProtectText is what the agent's key signs to commit to a recovery key.
func (e Epoch) ProtectText(key PublicKey, c Commitment) []byte {
	return fmt.Appendf(e.text("idmesh-protect:1", e.Number), "\nkey:%s\ncommitment:%s", key.DID(), c)
}

// RecoverText is what the epoch's recovery key signs to start the next epoch, with a
// new signing key and the commitment to the next recovery key.
func (e Epoch) RecoverText(key PublicKey, next Commitment) []byte {
	return fmt.Appendf(e.text("idmesh-recover:1", e.Number+1), "\nkey:%s\ncommitment:%s", key.DID(), next)
}

// RecoveryNonce is the nonce under which a recovery's new key proves itself.
func (e Epoch) RecoveryNonce(key PublicKey, next Commitment) Nonce {
	return sha256.Sum256(e.RecoverText(key, next))
}

// DisownText is what the epoch's recovery key signs to revoke the keys that it protects,
// without naming a new one.
func (e Epoch) DisownText() []byte { return e.text("idmesh-disown:1", e.Number) }

// Binding returns the binding of a key to the epoch's agent.
func (e Epoch) Binding(key PublicKey) Binding {
	return Binding{Mesh: e.Mesh, Home: e.Home, Agent: e.Agent, Key: key}
}
