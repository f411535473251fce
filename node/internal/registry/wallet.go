package registry

import (
	"context"
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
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

func (x Indexer) wallet(home peer.ID, r journal.Record) (want journal.Record, entries []journal.Entry, err error) {
	b, err := journal.Decode[walletBody](r.Body)
	if err == nil {
		err = b.check(x.mesh, home)
	}
	if err != nil {
		return want, nil, err
	}
	return b.record(), []journal.Entry{
		agentFact{Wallet: &b}.about(home, b.Agent),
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

func (x Indexer) walletRevocation(r journal.Record) (want journal.Record, entries []journal.Entry, err error) {
	b, err := journal.Decode[walletRevocationBody](r.Body)
	if err == nil {
		err = errors.Join(b.Wallet.check(x.mesh, b.Home), b.Wallet.binding(x.mesh, b.Home).VerifyRevocation(b.Signature))
	}
	if err != nil {
		return want, nil, err
	}
	return b.record(), []journal.Entry{keyFact{Type: factOperator, Key: b.Wallet.Key}.about(b.Wallet.Key)}, nil
}

// RegisterWallet creates an agent with a wallet, and commits the changes with
// that. The name must be new: any other gives [ErrRegistered].
func (r *Registry) RegisterWallet(id identity.AgentID, wallet *identity.PrivateKey, operator identity.Address, also ...journal.Change) (Agent, error) {
	body := walletBody{Agent: id.String(), Time: r.now().UnixMilli(), Key: wallet.Public(), Operator: operator}
	body.Proof = wallet.Sign(body.binding(r.meshID, r.journal.Self()).Text())
	return r.changeAgent(id, nil, also, func(rd *reading) ([]journal.Record, error) {
		if rd.localAgent(id) != nil {
			return nil, refuse(ErrRegistered, "the name %q is taken, and names are never reused; choose another", id)
		}
		return []journal.Record{body.record()}, nil
	})
}

// RevokeWallet publishes an operator's revocation of the wallet of any home's
// agent, which ends that agent. A repeat adds no record.
func (r *Registry) RevokeWallet(ctx context.Context, agent identity.Query, signature []byte) (Agent, error) {
	d, err := r.Agent(ctx, agent)
	if err != nil {
		return d, err
	}
	if d.Wallet == nil {
		return d, refuse(ErrNotFound, "agent %q has no wallet", d.ID)
	}
	if err := d.Wallet.VerifyRevocation(signature); err != nil {
		return d, err
	}
	defer r.locks.hold(keySubject(d.Wallet.Key))()
	h := handle{d.Home.ID, d.ID.String()}
	records, err := read(r, func(rd *reading) ([]journal.Record, error) {
		a := rd.agent(h)
		if a == nil || len(a.wallets) == 0 {
			return nil, refuse(ErrNotFound, "the registration of agent %q has just stopped counting", d.ID)
		}
		if rd.key(d.Wallet.Key).byOperator {
			return nil, nil
		}
		return []journal.Record{walletRevocationBody{h.home, a.wallets[0], signature}.record()}, nil
	})
	if err == nil {
		err = r.journal.Append(records)
	}
	if err != nil {
		return d, err
	}
	return r.Agent(ctx, agent)
}
