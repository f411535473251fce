package algorand

import (
	"context"
	"crypto/sha256"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
)

// mint takes one step. A mint counts as confirmed as soon as its asset exists,
// so that a delivery that is stuck cannot hold up a burn.
func (t *turn) mint(ctx context.Context, job chain.Job) error {
	fate, err := t.follow(ctx, job)
	switch {
	case err != nil, fate.waiting:
		return err
	case job.TokenID != "" && fate.confirmed:
		return t.settle(job, chain.Final)
	case job.TokenID != "":
		return t.deliver(ctx, job)
	case fate.asset != 0:
		job.TokenID = formatID(fate.asset)
		return t.settle(job, chain.Confirmed)
	case job.Status == chain.Queued && !job.Recheck:
		return t.create(ctx, job)
	}

	token, err := t.find(ctx, job)
	switch {
	case err != nil:
		return err
	case token.ID != 0:
		if job.TokenID = formatID(token.ID); job.Recheck {
			job.TxHash = "" // a forgotten transaction may have made it
		}
		return t.settle(job, chain.Confirmed)
	case fate.refusal != nil:
		return worthTelling(fate.refusal)
	case job.Status == chain.Queued:
		return t.create(ctx, job)
	}
	// The creation has expired. The queue now drops the mint if its agent has ended.
	job.TxHash = ""
	return t.settle(job, chain.Queued)
}

func (t *turn) create(ctx context.Context, job chain.Job) error {
	if len(job.Mint.Metadata) == 0 {
		return t.fail(job, "an Algorand token needs a metadata file, and the mint has none")
	}
	if err := t.afford(t.promised + mintCost(t.fee())); err != nil {
		return err
	}
	key, holder, err := t.holder(job.Agent)
	if err != nil {
		return err
	}
	key.Wipe()
	params := t.roles(holder)
	params.Total, params.DefaultFrozen, params.Unit = 1, true, unit
	params.Name, params.URL = assetName(job.Agent), t.folder.assetURL(job.Agent)
	params.MetadataHash = sha256.Sum256(job.Mint.Metadata)
	f, err := t.sign(nil, txn.Transaction{
		Type: txn.AssetConfig, Sender: t.minter, Params: params, Lease: lease(job.Agent),
		Note: []byte(`idnft/v1:j{"agent_id":"` + job.Agent.String() + `"}`), // ARC-2; an id needs no escapes
	})
	if err != nil {
		return err
	}
	t.promised += mintCost(t.fee())
	job.Status, job.TxHash = chain.Submitted, f.TxID
	return t.launch(ctx, job, f)
}

// roles names the holder as the reserve, which gives it no power. algod cannot
// say who holds an asset, and a burn must know even if the store does not.
func (t *turn) roles(holder Address) txn.Params {
	return txn.Params{Manager: t.minter, Clawback: t.minter, Reserve: holder}
}

func (t *turn) deliver(ctx context.Context, job chain.Job) error {
	token, err := t.find(ctx, job)
	if err != nil {
		return err
	}
	if token.ID == 0 { // burned since the backup that the store came from
		return t.settle(job, chain.Burned)
	}
	job.TokenID = formatID(token.ID)
	has, err := t.client.holding(ctx, token.Params.Holder, token.ID)
	if err != nil {
		return err
	}
	if has.held {
		return t.settle(job, chain.Final)
	}

	key, address, err := t.holder(job.Agent)
	if err != nil {
		return err
	}
	defer key.Wipe()
	holder, err := t.client.account(ctx, address)
	if err != nil {
		return err
	}
	var group []txn.Transaction
	if address != token.Params.Holder { // a restore lost the first key
		group = append(group, txn.Transaction{Type: txn.AssetConfig, Sender: t.minter, ConfigAsset: token.ID, Params: t.roles(address)})
		has = holding{}
	}
	if !has.optedIn {
		if holder.rekeyed() {
			return t.settle(job, chain.Final)
		}
		group = append(group, t.optIn(holder, token.ID)...)
	}
	f, err := t.sign(key, append(group, t.clawback(token.ID, t.minter, address))...)
	if err != nil {
		return err
	}
	return t.launch(ctx, job, f)
}

// optIn gives a holder what it lacks to take an asset, up to the deposit.
func (t *turn) optIn(holder account, asset uint64) []txn.Transaction {
	var group []txn.Transaction
	if need := holder.MinBalance + minBalance + t.fee(); holder.Amount < need {
		amount := min(need-holder.Amount, deposit+t.fee())
		group = append(group, txn.Transaction{Type: txn.Payment, Sender: t.minter, Receiver: holder.Address, Amount: amount})
	}
	return append(group, txn.Transaction{Type: txn.AssetTransfer, Sender: holder.Address, AssetReceiver: holder.Address, TransferAsset: asset})
}

// clawback is the only transfer that a frozen asset allows.
func (t *turn) clawback(asset uint64, from, to Address) txn.Transaction {
	return txn.Transaction{
		Type: txn.AssetTransfer, Sender: t.minter, TransferAsset: asset, AssetAmount: 1, AssetSender: from, AssetReceiver: to,
	}
}
