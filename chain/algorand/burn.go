package algorand

import (
	"context"
	"fmt"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/identity"
)

// burn takes one step. A group that algod refuses is planned anew at once, since
// the holder may have moved.
func (t *turn) burn(ctx context.Context, job chain.Job) error {
	fate, err := t.follow(ctx, job)
	switch {
	case err != nil, fate.waiting:
		return err
	case fate.confirmed:
		return t.settle(job, chain.Final)
	}
	token, err := t.find(ctx, job)
	switch {
	case err != nil:
		return err
	case token.ID != 0:
		return t.destroy(ctx, job, token)
	case job.TokenID != "", t.params.Round >= t.settled:
		if job.Recheck || fate.refusal != nil {
			job.TxHash = "" // another transaction may have done it
		}
		return t.settle(job, chain.Final)
	case fate.refusal != nil:
		return worthTelling(fate.refusal)
	}
	return t.forestall(ctx, job)
}

// forestall takes the agent's lease with an empty payment. There is no token,
// but a creation that a restored store has forgotten may still be on its way.
func (t *turn) forestall(ctx context.Context, job chain.Job) error {
	if err := t.afford(t.fee()); err != nil {
		return err
	}
	f, err := t.sign(nil, txn.Transaction{Type: txn.Payment, Sender: t.minter, Receiver: t.minter, Lease: lease(job.Agent)})
	if err != nil {
		return err
	}
	job.Status = chain.Submitted
	return t.launch(ctx, job, f)
}

func (t *turn) destroy(ctx context.Context, job chain.Job, token asset) error {
	job.TokenID = formatID(token.ID)
	has, err := t.client.holding(ctx, token.Params.Holder, token.ID)
	if err != nil {
		return err
	}
	// Only somebody who has used the minter's key elsewhere can bring this about.
	if p := token.Params; p.Manager != t.minter || p.Clawback != t.minter || p.Holder.IsZero() {
		own, err := t.client.holding(ctx, t.minter, token.ID)
		if err != nil {
			return err
		}
		if p.Manager != t.minter || !own.held {
			return t.fail(job, fmt.Sprintf("asset %d was reconfigured, and has lost its manager, clawback or reserve address", token.ID))
		}
	}
	var group []txn.Transaction
	if has.held {
		group = append(group, t.clawback(token.ID, token.Params.Holder, t.minter))
	}
	var key *identity.PrivateKey
	// Only the first attempt involves the holder, who so cannot block the next.
	if has.optedIn && job.Status == chain.Queued {
		if key = t.idleHolder(ctx, job.Agent, token.Params.Holder); key != nil {
			defer key.Wipe()
			group = append(group, t.closeOut(token)...)
		}
	}
	f, err := t.sign(key, append(group, txn.Transaction{Type: txn.AssetConfig, Sender: t.minter, ConfigAsset: token.ID})...)
	if err != nil {
		return err
	}
	job.Status, job.TxHash = chain.Submitted, f.TxID
	return t.launch(ctx, job, f)
}

// idleHolder returns the key of a holder that has the deposit and nothing of
// its own. In any doubt it returns nil.
func (t *turn) idleHolder(ctx context.Context, agent identity.AgentID, address Address) *identity.PrivateKey {
	holder, err := t.client.account(ctx, address)
	if err != nil || holder.rekeyed() || holder.Amount != deposit || holder.MinBalance != deposit {
		return nil
	}
	key, ours, err := t.holder(agent)
	if err == nil && ours != address {
		key.Wipe()
		return nil
	}
	return key
}

// closeOut opts a holder out and returns its deposit to the minter.
func (t *turn) closeOut(token asset) []txn.Transaction {
	holder := token.Params.Holder
	return []txn.Transaction{
		{Type: txn.AssetTransfer, Sender: holder, TransferAsset: token.ID, AssetReceiver: t.minter, AssetCloseTo: t.minter},
		{Type: txn.Payment, Sender: holder, Receiver: t.minter, CloseTo: t.minter},
	}
}
