package algorand

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

// turn is one call of Advance.
type turn struct {
	*Backend
	round  *chain.Round
	params params
	funds  account // the minter's
	// promised is the part of funds that mints under way and a burn will need.
	promised uint64
	// seen is the latest round in which a job is known to have had an effect.
	// It is kept in a note, so that no algod from before then is believed.
	seen uint64
	// flights counts the jobs that wait for a block.
	flights int

	// newest is the highest id of a token that the minter is known to have made.
	// It is kept in a note too.
	newest uint64

	tokens    map[string]asset // from the whole list, by name; nil until needed
	indexed   bool             // whether the back end's index is up to date
	lookupErr error
	saveErr   error
}

// Advance implements [chain.Backend].
func (b *Backend) Advance(ctx context.Context, round *chain.Round) error {
	if len(round.Jobs) == 0 {
		return nil
	}
	t, err := b.begin(ctx, round)
	if err != nil {
		return err
	}
	var trouble error
	for _, job := range t.agenda() {
		step := t.mint
		if job.Kind == chain.KindBurn {
			step = t.burn
		}
		err := step(ctx, job)
		if t.saveErr != nil || errors.Is(err, errUnavailable) {
			return err
		}
		if err != nil && trouble == nil {
			trouble = fmt.Errorf("%s: %w", job.Key, err)
		}
		if t.flights >= maxFlights {
			break
		}
	}
	return trouble
}

func (b *Backend) begin(ctx context.Context, round *chain.Round) (t *turn, err error) {
	t = &turn{Backend: b, round: round}
	for name, number := range t.notes() {
		if note := round.Notes[name]; note != nil {
			if *number, err = strconv.ParseUint(string(note), 10, 64); err != nil {
				return nil, fmt.Errorf("the queue's note %q is damaged", name)
			}
		}
	}
	if t.params, err = b.client.params(ctx); err != nil {
		return nil, err
	}
	if t.funds, err = b.client.account(ctx, b.minter); err != nil {
		return nil, err
	}
	if t.funds.rekeyed() {
		return nil, fmt.Errorf("the minter's account was rekeyed to %s; rekey it back", t.funds.Signer)
	}
	t.promised = burnCost(t.fee())
	for _, job := range round.Jobs {
		switch {
		case job.Kind == chain.KindMint && job.Status == chain.Submitted:
			t.promised += mintCost(t.fee())
		case job.Kind == chain.KindMint && job.Status == chain.Confirmed:
			t.promised += deliveryCost(t.fee())
		}
	}
	return t, nil
}

// notes returns the numbers that outlast a turn, by their names in the store.
func (t *turn) notes() map[string]*uint64 {
	network := t.client.network.CAIP2()
	return map[string]*uint64{"round/" + network: &t.seen, "asset/" + network: &t.newest}
}

// fee is what a transaction pays. Nothing is signed while the network asks more.
func (t *turn) fee() uint64 { return min(t.params.fee(), t.maxFee) }

// agenda puts burns first, and drops the deliveries of tokens to be burned.
func (t *turn) agenda() []chain.Job {
	var burns, mints []chain.Job
	ended := map[identity.AgentID]bool{}
	for _, job := range t.round.Jobs {
		if job.Kind == chain.KindBurn {
			burns, ended[job.Agent] = append(burns, job), true
		}
	}
	for _, job := range t.round.Jobs {
		if job.Kind == chain.KindMint && (job.TokenID == "" || !ended[job.Agent]) {
			mints = append(mints, job)
		}
	}
	return slices.Concat(burns, mints)
}

func (t *turn) save(job chain.Job) error {
	if id, err := parseID(job.TokenID); err == nil {
		t.newest = max(t.newest, id)
	}
	for name, number := range t.notes() {
		t.round.Note(name, strconv.AppendUint(nil, *number, 10))
	}
	t.saveErr = t.round.Save(job)
	return t.saveErr
}

// settle saves a status in which the job has no transaction under way.
func (t *turn) settle(job chain.Job, status chain.Status) error {
	job.Status, job.State = status, nil
	return t.save(job)
}

func (t *turn) fail(job chain.Job, why string) error {
	job.Error = why
	return t.settle(job, chain.Failed)
}

// afford reports whether the minter has an amount to spend.
func (t *turn) afford(amount uint64) error {
	if need := t.funds.MinBalance + amount; t.funds.Amount < need {
		return fmt.Errorf("%w: send at least %s to %s", chain.ErrLowFunds, algo(need-t.funds.Amount), t.minter)
	}
	return nil
}
