package base

import (
	"context"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain"
)

// call sends each queued call in a transaction of its own. One that cannot be
// sent now does not hold up the next.
func (r *round) call(ctx context.Context) (trouble error) {
	failures := 0
	for job := range r.queued(chain.KindCall) {
		err := r.callOne(ctx, job)
		if err == nil {
			continue
		}
		failures++
		if _, unsaved := errors.AsType[saveError](err); unsaved || failures == maxUnmined {
			return err
		}
		trouble = err
	}
	return trouble
}

func (r *round) callOne(ctx context.Context, job *chain.Job) error {
	to := common.Address(job.Call.To)
	// A call to an address without code succeeds and does nothing.
	switch exists, err := r.client.HasCode(ctx, job.Call.To, uint64(r.head.Number)); {
	case err != nil:
		return err
	case !exists:
		return r.fail(job, fmt.Sprintf("there is no contract at %s on %s", to, r.account.Network))
	}
	if len(job.Call.Done) > 0 {
		done, err := r.client.call(ctx, message{To: &to, Data: job.Call.Done}, r.head.tag())
		if err != nil {
			return r.failIfReverted(job, err)
		}
		if common.BytesToHash(done) != (common.Hash{}) {
			job.TxHash = ""
			return r.sight(job, chain.Confirmed)
		}
	} else if job.Recheck {
		return r.fail(job, "the store was restored from a backup, and this call may have been made already; check the chain")
	}
	m := message{From: r.address, To: &to, Data: job.Call.Data}
	gas, err := r.client.estimate(ctx, m, r.head.tag())
	switch {
	case err != nil:
		return r.failIfReverted(job, err)
	case string(job.State) == reverted:
		return r.fail(job, "the transaction reverted")
	case gas > maxGas:
		return r.fail(job, fmt.Sprintf("the call needs %d gas; a transaction may use %d", gas, maxGas))
	}
	return r.launch(ctx, m, gas, job)
}

func (r *round) failIfReverted(job *chain.Job, err error) error {
	if revert, ok := errors.AsType[*Revert](err); ok {
		return r.fail(job, revert.Error())
	}
	return err
}
