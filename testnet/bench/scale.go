package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/idmesh/idmesh/node"
)

// atScale compares a node that holds --scale times the data with the usual one.
func (b *bench) atScale(ctx context.Context) ([]result, error) {
	// Both are filled first, so that neither runs, and settles, for longer.
	if _, err := b.stocked(ctx, b.agents*b.scale); err != nil {
		return nil, err
	}
	small, err := b.copyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	large, err := b.copyOf(ctx, b.agents*b.scale)
	if err != nil {
		return nil, err
	}
	usualCache := node.DefaultConfig().API.CacheMiB
	at := fmt.Sprintf(" at %d times the data", b.scale)

	largeStart, smallStart, err := startUps(ctx, large, small)
	if err != nil {
		return nil, err
	}
	results := []result{compare("Start-up"+at, "ms", largeStart, smallStart, atMost(2), fmt.Sprintf(
		"the median of %d starts until the API answers, against the usual node; a full scan would tend toward %d", restarts, b.scale))}

	for _, c := range []struct {
		cache        string
		large, small int
	}{{"cache off", 0, 0}, {"cache scaled too", b.scale * usualCache, usualCache}} {
		if err := errors.Join(large.restartWithCache(ctx, c.large), small.restartWithCache(ctx, c.small)); err != nil {
			return results, err
		}
		resolving, err := b.resolveCost(ctx, "Resolve cost"+at+", "+c.cache, large, small, untargeted)
		if err != nil {
			return results, err
		}
		results = append(results, resolving)
	}
	if err := large.restartWithCache(ctx, usualCache); err != nil {
		return results, err
	}

	homeHeap := watchHeap(ctx, large.n1)
	resolving, errResolve := b.resolveCost(ctx, "Resolve cost"+at, large, small, atMost(1.5))
	if errResolve == nil {
		results = append(results, resolving)
	}
	smallJoin, _, errSmall := small.joinWatched(ctx)
	largeJoin, joinerPeak, errLarge := large.joinWatched(ctx)
	homePeak, errHeap := homeHeap()
	if err := cmp.Or(errResolve, errSmall, errLarge, errHeap); err != nil {
		return results, err
	}
	return append(results,
		compare("Catch-up cost"+at, "µs", 1e6/largeJoin.rate(), 1e6/smallJoin.rate(), atMost(1.5), fmt.Sprintf(
			"time a record, against the usual node, so 1 is linear; %.1f s and %.1f s in all", largeJoin.took.Seconds(), smallJoin.took.Seconds())),
		memoryUnder("Go heap"+at, max(homePeak, joinerPeak), 512, fmt.Sprintf(
			"the most in use, read from /metrics every %s: %.0f MiB while resolving and serving a catch-up, %.0f MiB while catching up; the cache is not in the heap",
			heapInterval, homePeak/(1<<20), joinerPeak/(1<<20)))), nil
}

func (b *bench) resolveCost(ctx context.Context, work string, large, small *rig, goal target) (result, error) {
	if err := errors.Join(large.warmUp(ctx, resolveQuery), small.warmUp(ctx, resolveQuery)); err != nil {
		return result{}, err
	}
	ofLarge, ofSmall, err := alternate(ctx, b.duration, large.asking(large.queries(resolveQuery)), small.asking(small.queries(resolveQuery)))
	if err = cmp.Or(err, ofLarge.fault, ofSmall.fault); err != nil {
		return result{}, err
	}
	return compare(work, "µs", 1e6/ofLarge.rate(), 1e6/ofSmall.rate(), goal, "the inverse of the rate, against the usual node"), nil
}

// startUps restarts two nodes in turn, and returns their medians in milliseconds.
func startUps(ctx context.Context, a, b *rig) (ofA, ofB float64, err error) {
	times := map[*rig][]time.Duration{}
	for range restarts {
		for _, r := range []*rig{a, b} {
			if err := r.Stop(ctx, r.n1.Name); err != nil {
				return 0, 0, err
			}
			began := time.Now()
			if err := r.startFounder(ctx); err != nil {
				return 0, 0, err
			}
			times[r] = append(times[r], time.Since(began))
		}
	}
	return percentile(times[a], 50), percentile(times[b], 50), nil
}

// joinWatched is [rig.join], with the new member's peak heap. It stops the member
// afterwards, so that its compactions slow nothing else.
func (r *rig) joinWatched(ctx context.Context) (joined tally, heap float64, err error) {
	began := time.Now()
	member, err := r.Add(ctx)
	if err != nil {
		return joined, 0, err
	}
	peak := watchHeap(ctx, member)
	joined.good, err = r.caughtUp(ctx, member)
	joined.took = time.Since(began)
	heap, errHeap := peak()
	return joined, heap, errors.Join(err, errHeap, r.Stop(ctx, member.Name))
}
