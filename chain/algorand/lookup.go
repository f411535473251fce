package algorand

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/chain"
)

// Only a list of the minter's assets shows that one does not exist: a 404 names no
// round, and may come from an algod that lags.
//
// Every algod gives the whole list in one answer, up to a limit. Newer ones also
// give it in pages, by rising asset id. Ids rise with time too, so a creation's
// asset lies after the newest that was known when it was signed, and the pages
// from there on are few however many assets the minter has.

var errBehind = errors.New("algod is behind the chain")

// find returns a job's token, or the zero asset if there certainly is none as
// of the turn's window. It knows a token by its name, not by its metadata hash,
// because a restored store may have other metadata for the agent, or none.
func (t *turn) find(ctx context.Context, job chain.Job) (asset, error) {
	if id, err := parseID(job.TokenID); err == nil {
		if a, err := t.client.asset(ctx, id); !missing(err) {
			return a, err
		}
	}
	if t.lookupErr != nil {
		return asset{}, t.lookupErr
	}
	ways := []func(context.Context, chain.Job) (asset, error){t.findInList, t.findInPages}
	if t.funds.CreatedCount > pageSize {
		slices.Reverse(ways)
	}
	token, err := ways[0](ctx, job)
	if _, unserved := errors.AsType[*refusal](err); unserved {
		first := err
		if token, err = ways[1](ctx, job); err != nil {
			err = fmt.Errorf("%w; %w; use an algod that serves /v2/accounts/ADDRESS/assets", first, err)
		}
	}
	if err != nil {
		// Not wrapped: jobs that need no list can go on.
		t.lookupErr = errors.New("cannot list the minter's assets: " + err.Error())
	}
	return token, t.lookupErr
}

// believe accepts a list of a round no earlier than since.
func (t *turn) believe(round, since uint64) error {
	if round < since {
		return fmt.Errorf("%w: it is at round %d, and round %d has been seen", errBehind, round, since)
	}
	t.seen, t.settled = round, cmp.Or(t.settled, lastValid(max(round, t.params.Round)))
	return nil
}

func (t *turn) findInList(ctx context.Context, job chain.Job) (asset, error) {
	if t.tokens == nil {
		minter, err := t.client.created(ctx, t.minter)
		if err == nil {
			err = t.believe(minter.Round, max(t.seen, t.params.Round))
		}
		if err != nil {
			return asset{}, err
		}
		t.tokens = map[string]asset{}
		for _, a := range minter.Created {
			if a.isToken() {
				t.tokens[a.Params.Name] = a
			}
		}
	}
	return t.tokens[assetName(job.Agent)], nil
}

// tokenIndex names the minter's tokens whose ids are above after and up to last.
// They may have been destroyed since.
type tokenIndex struct {
	after, last uint64
	ids         map[string]uint64
}

func (t *turn) findInPages(ctx context.Context, job chain.Job) (asset, error) {
	if err := t.client.checkCaughtUp(ctx); err != nil {
		return asset{}, err
	}
	id, err := parseID(job.TokenID)
	if err != nil || job.Recheck {
		var f flight
		if !job.Recheck { // else a forgotten transaction may have made it, at any time
			if f, err = flightOf(job); err != nil {
				return asset{}, err
			}
		}
		if err := t.extendIndex(ctx, f.NewestAsset); err != nil {
			return asset{}, err
		}
		id = t.index.ids[assetName(job.Agent)]
	}
	if id == 0 {
		return asset{}, nil
	}
	p, err := t.client.page(ctx, t.minter, id-1, 1)
	if err == nil {
		err = t.believe(p.Round, t.pagesSince())
	}
	if err != nil || len(p.Assets) == 0 || p.Assets[0].ID != id {
		return asset{}, err
	}
	return p.Assets[0], nil
}

// pagesSince is the earliest round whose pages are believed. Some algods serve them
// a few rounds late, and the start of the window is all that a creation needs.
func (t *turn) pagesSince() uint64 { return max(t.seen, lastValid(t.params.Round)-window) }

// extendIndex makes the index cover every token above an id. What it has read is
// kept if it fails, and for later turns.
func (t *turn) extendIndex(ctx context.Context, after uint64) error {
	if t.index.ids == nil || after < t.index.after || after > t.index.last {
		t.index, t.indexed = tokenIndex{after, after, map[string]uint64{}}, false
	}
	for !t.indexed {
		p, err := t.client.page(ctx, t.minter, t.index.last, pageSize)
		if err != nil {
			return err
		}
		for _, a := range p.Assets {
			if t.index.last = a.ID; a.Params.Creator == t.minter && a.isToken() {
				t.index.ids[a.Params.Name] = a.ID
			}
		}
		if p.More {
			t.seen = max(t.seen, p.Round)
			continue
		}
		if err := t.believe(p.Round, t.pagesSince()); err != nil {
			return err
		}
		t.indexed = true
	}
	return nil
}
