package base

import (
	"context"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain"
)

// undo takes back what a reorganisation has removed. A block that stands
// vouches for those before it, so this is usually one request.
func (r *round) undo(ctx context.Context) error {
	for _, f := range slices.Backward(r.flights) {
		if f.Spent == nil {
			continue
		}
		blockState, err := r.blockState(ctx, *f.Spent)
		if blockState == replaced {
			err = r.inFlight(f)
		}
		if err != nil || blockState == stands {
			return err
		}
	}
	return nil
}

// land finds out what spent the nonces that are spent. It keeps looking for a
// receipt until finality, because providers index them late.
func (r *round) land(ctx context.Context) error {
	for _, f := range r.flights {
		if f.Mined != (common.Hash{}) || f.Nonce >= r.spent {
			continue
		}
		found, unsealed, err := r.findReceipt(ctx, f)
		switch {
		case err != nil:
			return err
		case found != nil:
			f.Spent, f.Mined = new(found.block()), found.TxHash
			r.confirm(f, found)
		case unsealed && f.Spent != nil:
			f.Spent = nil
		case !unsealed && f.Spent == nil:
			f.Spent = new(r.head.block)
		default:
			continue
		}
		if err := r.saveFlight(f); err != nil {
			return err
		}
	}
	return nil
}

// findReceipt returns the receipt of whichever of a flight's transactions is in
// the chain. Failing that, it says whether one is claimed to be.
func (r *round) findReceipt(ctx context.Context, f *flight) (found *receipt, unsealed bool, err error) {
	for _, hash := range slices.Backward(f.Hashes) {
		receipt, err := r.client.receiptOfMined(ctx, hash)
		if err != nil {
			return nil, false, err
		}
		if receipt == nil || receipt.TxHash != hash {
			continue
		}
		if blockState, err := r.blockState(ctx, receipt.block()); err != nil || blockState == stands {
			return receipt, false, err
		}
		unsealed = true
	}
	return nil, unsealed, nil
}

// confirm marks the jobs that a receipt shows to be done. The others, reverted
// or skipped, stay submitted: a reorganisation could still let them through.
func (r *round) confirm(f *flight, receipt *receipt) {
	tokens := r.tokensIn(receipt)
	for _, job := range r.cargo(f) {
		job.TxHash = receipt.TxHash.Hex()
		id, logged := tokens[job.Agent.String()]
		switch {
		case !receipt.succeeded():
		case job.Kind == chain.KindCall, job.Kind == chain.KindAttest:
			job.Status = chain.Confirmed
		case logged:
			job.Status, job.TokenID = chain.Confirmed, id
		}
	}
}

// tokensIn returns the ids of the tokens minted or revoked, by agent id.
func (r *round) tokensIn(receipt *receipt) map[string]string {
	tokens := map[string]string{}
	for _, l := range receipt.Logs {
		if l.Address != r.contract || len(l.Topics) == 0 {
			continue
		}
		event := &types.Log{Topics: l.Topics, Data: l.Data}
		if minted, err := idnft.UnpackMintedEvent(event); err == nil {
			tokens[minted.AgentId] = minted.TokenId.String()
		} else if revoked, err := idnft.UnpackRevokedEvent(event); err == nil {
			tokens[revoked.AgentId] = revoked.TokenId.String()
		}
	}
	return tokens
}

// settle ends the flights whose nonce is spent for good. Their jobs are final,
// or are now safe to begin again.
func (r *round) settle(ctx context.Context) error {
	settled := 0
	for _, f := range slices.Clone(r.flights) {
		if f.Spent == nil || f.Spent.Number > r.finalized || settled == maxSettled {
			continue
		}
		blockState, err := r.blockState(ctx, *f.Spent)
		switch blockState {
		case stands:
			settled++
			err = r.retire(f)
		case replaced:
			err = r.inFlight(f)
		case unknown:
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// retire forgets a flight from the next round on.
func (r *round) retire(f *flight) error {
	jobs := r.cargo(f)
	for _, job := range jobs {
		switch {
		case job.Status == chain.Confirmed:
			job.Status = chain.Final
		case job.Kind == chain.KindCall && f.Mined != common.Hash{}:
			// It may revert only in a block, and is not paid for again and again.
			job.Status, job.State = chain.Queued, []byte(reverted)
		default:
			reset(job, chain.Queued)
		}
	}
	delete(r.offered, f.Nonce)
	r.queue.Note(r.noteName(f), nil)
	return r.save(jobs...)
}

// reverted is the State of a call whose transaction has reverted for good.
const reverted = "reverted"

// sight records that the head shows a job's effect, though no flight caused it.
// The job's State is then that block.
func (r *round) sight(job *chain.Job, status chain.Status) (err error) {
	if job.State, err = json.Marshal(r.head.block); err != nil {
		return saveError{err}
	}
	job.Status = status
	return r.save(job)
}

func sighting(job *chain.Job) (b block, ok bool) {
	return b, len(job.State) > 0 && json.Unmarshal(job.State, &b) == nil
}

// watch follows sighted jobs to finality.
func (r *round) watch(ctx context.Context) error {
	for i := range r.queue.Jobs {
		job := &r.queue.Jobs[i]
		seen, ok := sighting(job)
		if !ok || job.Status != chain.Confirmed {
			continue
		}
		switch blockState, err := r.blockState(ctx, seen); {
		case err != nil:
			return err
		case blockState == replaced:
			reset(job, chain.Queued)
		case blockState == stands && seen.Number <= r.finalized:
			job.Status = chain.Final
		default:
			continue
		}
		if err := r.save(job); err != nil {
			return err
		}
	}
	return nil
}

// reclaim queues the jobs whose flight ended without them, while the queue held
// them back because another contract was configured.
func (r *round) reclaim(context.Context) error {
	carried := r.carried()
	for key, job := range r.jobs {
		if _, sighted := sighting(job); sighted || carried[key] || job.Status == chain.Queued || job.Status.Done() {
			continue
		}
		reset(job, chain.Queued)
		if err := r.save(job); err != nil {
			return err
		}
	}
	return nil
}
