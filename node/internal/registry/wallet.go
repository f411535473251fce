package registry

import (
	"context"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// RegisterWallet creates an agent with a wallet, and commits the changes with
// that. The name must be new: any other gives [ErrRegistered].
func (r *Registry) RegisterWallet(id identity.AgentID, wallet *identity.PrivateKey, operator identity.Address, also ...journal.Change) (Agent, error) {
	body := walletBody{Agent: id.String(), Time: r.now().UnixMilli(), Key: wallet.Public(), Operator: operator}
	body.Proof = wallet.Sign(body.binding(r.meshID, r.journal.Self()).Text())
	return r.changeAgent(id, also, func(rd *reading) ([]journal.Record, error) {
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
		if rd.key(d.Wallet.Key).operatorRevoked {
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
