package main

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/testnet"
)

func (b *bench) catchUp(ctx context.Context) ([]result, error) {
	r, err := b.warmCopyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	return b.timeCatchUp(ctx, r, "A new member catches up", atLeast(0.8))
}

// catchUpSmallBlocks is a catch-up on a log as a node under little load writes it.
// Each record has a block, and so a block's signature, of its own.
func (b *bench) catchUpSmallBlocks(ctx context.Context) ([]result, error) {
	dir, err := b.scratch()
	if err != nil {
		return nil, err
	}
	net, err := testnet.Up(ctx, dir, b.program, 1)
	if err != nil {
		return nil, err
	}
	b.atEnd(net.Down)
	// Each write waits for a sync of its own, so this node gets half as many.
	r := &rig{Net: net, keys: prepare(max(1, b.agents/2), func(i int) identity.PublicKey { return agentKey(i).Public() })}
	if err := r.startFounder(ctx); err != nil {
		return nil, err
	}
	progress("filling a node with %d agents and as many anchors, one write at a time", len(r.keys))
	if err := fillOver(ctx, 1, r.n1, len(r.keys)); err != nil {
		return nil, err
	}
	status, err := statusOf(ctx, r.n1)
	if err != nil {
		return nil, err
	}
	if log := status.Origins[0]; log.Records > log.Height+log.Height/100 {
		return nil, fmt.Errorf("the log has %d records in only %d blocks", log.Records, log.Height)
	}
	return b.timeCatchUp(ctx, r, "Catch-up, one record a block, as real logs are", atLeast(0.5))
}

func (b *bench) timeCatchUp(ctx context.Context, r *rig, name string, want target) ([]result, error) {
	// A catch-up cannot be sliced, so the baseline is taken on both sides of it.
	baseline, err := whileSuspended(r.n1.PID, func() (tally, error) { return verifications(b.duration / 4), nil })
	if err != nil {
		return nil, err
	}
	_, joined, err := r.join(ctx)
	if err == nil {
		err = r.Down(ctx) // or its compactions would slow the baseline
	}
	if err != nil {
		return nil, err
	}
	if baseline.add(verifications(b.duration / 4)); baseline.bad > 0 {
		return nil, errors.New("crypto/ed25519 refused its own signature")
	}
	return []result{compare(name, "/s", joined.rate(), baseline.rate(), want, fmt.Sprintf(
		"%d records in %.1f s, from the invite to equal digests, against crypto/ed25519 verifications on all cores", joined.good, joined.took.Seconds()))}, nil
}

// join adds a member, and counts the records that it takes.
func (r *rig) join(ctx context.Context) (testnet.Node, tally, error) {
	began := time.Now()
	member, err := r.Add(ctx)
	if err != nil {
		return member, tally{}, err
	}
	records, err := r.caughtUp(ctx, member)
	return member, tally{good: records, took: time.Since(began)}, err
}

// caughtUp waits until member holds just what n1 does, and returns how many
// records that is.
func (r *rig) caughtUp(ctx context.Context, member testnet.Node) (records int, err error) {
	err = await(ctx, member.Name+" to catch up", longHaul, func() (bool, error) {
		theirs, err := statusOf(ctx, member)
		if err != nil || theirs.Records < uint64(2*len(r.keys)) {
			return false, err
		}
		ours, err := statusOf(ctx, r.n1)
		records = int(theirs.Records)
		return ours.Digest == theirs.Digest, err
	})
	return records, err
}

func verifications(d time.Duration) tally {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	public, message := key.Public().(ed25519.PublicKey), make([]byte, 128)
	signature := ed25519.Sign(key, message)
	began := time.Now()
	var total tally
	for _, t := range prepare(runtime.GOMAXPROCS(0), func(int) (t tally) {
		for time.Since(began) < d {
			if ed25519.Verify(public, message, signature) {
				t.good++
			} else {
				t.bad++
			}
		}
		return t
	}) {
		total.add(t)
	}
	total.took = time.Since(began)
	return total
}
