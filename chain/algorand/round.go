package algorand

import (
	"cmp"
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

	tokens    map[string]asset // the minter's, by name; nil until needed
	tokensErr error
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
	if note := round.Notes[t.seenNote()]; note != nil {
		if t.seen, err = strconv.ParseUint(string(note), 10, 64); err != nil {
			return nil, fmt.Errorf("the queue's note %q is damaged", t.seenNote())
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

func (t *turn) seenNote() string { return "round/" + t.client.network.CAIP2() }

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
	t.round.Note(t.seenNote(), strconv.AppendUint(nil, t.seen, 10))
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

// find returns a job's token, or the zero asset if there certainly is none as
// of the turn's round. It knows a token by its name, not by its metadata hash,
// because a restored store may have other metadata for the agent, or none.
func (t *turn) find(ctx context.Context, job chain.Job) (asset, error) {
	if id, err := parseID(job.TokenID); err == nil {
		if a, err := t.client.asset(ctx, id); !missing(err) {
			return a, err
		}
	}
	if t.tokens == nil && t.tokensErr == nil {
		t.tokens, t.tokensErr = t.list(ctx)
	}
	return t.tokens[assetName(job.Agent)], t.tokensErr
}

func (t *turn) list(ctx context.Context) (map[string]asset, error) {
	minter, err := t.client.created(ctx, t.minter, max(t.seen, t.params.Round))
	if err != nil {
		// Not wrapped: jobs that need no list can go on.
		return nil, errors.New("cannot list the minter's assets: " + err.Error())
	}
	t.seen, t.settled = minter.Round, cmp.Or(t.settled, lastValid(minter.Round))
	tokens := map[string]asset{}
	for _, a := range minter.Created {
		if a.isToken() {
			tokens[a.Params.Name] = a
		}
	}
	return tokens, nil
}
