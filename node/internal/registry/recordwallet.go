package registry

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	kindWallet       = "wallet.register"
	kindWalletRevoke = "wallet.revoke"
)

// walletBody registers a wallet. Proof is the wallet's acceptance of the binding.
type walletBody struct {
	Agent    string             `cbor:"1,keyasint"`
	Time     int64              `cbor:"2,keyasint"`
	Key      identity.PublicKey `cbor:"3,keyasint"`
	Operator [20]byte           `cbor:"4,keyasint"`
	Proof    []byte             `cbor:"5,keyasint"`
}

func (b walletBody) record() journal.Record {
	r := agentRecord(kindWallet, b.Agent, true, b)
	r.Subjects = append(r.Subjects, keySubject(b.Key))
	return r
}

func (b walletBody) claim() identity.Claim {
	return identity.Claim{Key: b.Key, Proven: true, Since: fromMillis(b.Time)}
}

func (b walletBody) binding(mesh string, home peer.ID) identity.WalletBinding {
	agent, _ := identity.ParseAgentID(b.Agent) // check refuses a bad one
	return identity.WalletBinding{Binding: identity.Binding{Mesh: mesh, Home: home.String(), Agent: agent, Key: b.Key}, Operator: b.Operator}
}

func (b walletBody) check(mesh string, home peer.ID) error {
	return errors.Join(checkAgentID(b.Agent), checkTime(b.Time), b.binding(mesh, home).Verify(b.Proof))
}

func (c checker) wallet(b walletBody) (want journal.Record, entries []journal.Entry, err error) {
	if err := b.check(c.mesh, c.origin); err != nil {
		return want, nil, err
	}
	return b.record(), []journal.Entry{
		agentFact{Wallet: &b}.about(c.origin, b.Agent),
		keyFact{Type: factProof, Agent: b.Agent, Key: b.Key}.about(b.Key),
	}, nil
}

// walletRevocationBody repeats the registration, which is what shows who the
// operator is. So the record is valid by itself, whatever becomes of the home.
type walletRevocationBody struct {
	Home      peer.ID    `cbor:"1,keyasint"`
	Wallet    walletBody `cbor:"2,keyasint"`
	Signature []byte     `cbor:"3,keyasint"`
}

func (b walletRevocationBody) record() journal.Record {
	return journal.Record{Kind: kindWalletRevoke, Subjects: []journal.Subject{keySubject(b.Wallet.Key)}, Critical: true, Body: journal.Encode(b)}
}

func (c checker) walletRevocation(b walletRevocationBody) (want journal.Record, entries []journal.Entry, err error) {
	if err := errors.Join(b.Wallet.check(c.mesh, b.Home), b.Wallet.binding(c.mesh, b.Home).VerifyRevocation(b.Signature)); err != nil {
		return want, nil, err
	}
	return b.record(), []journal.Entry{keyFact{Type: factOperator, Key: b.Wallet.Key}.about(b.Wallet.Key)}, nil
}
