package testnet

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
)

// ChaosRound describes a round of [Chaos] that has passed.
type ChaosRound struct {
	Number int    `json:"round"`
	Fault  string `json:"fault"`
	// Acknowledged counts the writes so far, and Checked the look-ups.
	Acknowledged int64 `json:"acknowledged"`
	Checked      int64 `json:"checked"`
}

// Chaos runs five nodes under load through rounds of kills, restarts and
// partitions, in a temporary folder. After each round the nodes that were hit must
// still have what they acknowledged. At the end every node must have every
// acknowledged write, with equal digests and no fork.
//
// The seed fixes the faults and each writer's choices, but not their timing. If a
// check fails, the folder is kept and the error names it.
func Chaos(ctx context.Context, program string, rounds int, seed uint64, report func(ChaosRound)) (err error) {
	dir, err := os.MkdirTemp("", "idmesh-chaos-")
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("seed %d: %w (the logs are in %s)", seed, err, dir)
		} else {
			err = os.RemoveAll(dir)
		}
	}()
	net, err := Up(ctx, dir, program, chaosNodes)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, net.Down(context.WithoutCancel(ctx))) }()
	l, err := newLedger(ctx, net)
	if err != nil {
		return err
	}

	loading, stopLoad := context.WithCancel(ctx)
	var writers sync.WaitGroup
	defer writers.Wait()
	defer stopLoad()
	for i := range chaosNodes * chaosWriters {
		writers.Go(func() { l.write(loading, i, rand.New(rand.NewPCG(seed, uint64(i+1)))) })
	}
	random := rand.New(rand.NewPCG(seed, 0))
	for round := 1; round <= rounds; round++ {
		f := pickFault(net, random)
		if err := l.endure(ctx, f); err != nil {
			return fmt.Errorf("round %d (%s): %w", round, f.name, err)
		}
		report(ChaosRound{round, f.name, l.acknowledged.Load(), l.checked.Load()})
	}
	stopLoad()
	writers.Wait()
	if err := l.audit(ctx, net); err != nil {
		return err
	}
	report(ChaosRound{rounds, "every node has every acknowledged write", l.acknowledged.Load(), l.checked.Load()})
	return nil
}

// fault is something that goes wrong, and its repair.
type fault struct {
	name         string
	hit          []int // nodes
	begin, cease func(context.Context) error
}

func pickFault(net *Net, random *rand.Rand) fault {
	hit := random.Perm(chaosNodes)[:1+random.IntN(2)]
	var names []string
	for _, i := range hit {
		names = append(names, fmt.Sprint("n", i+1))
	}
	each := func(do func(context.Context, string) error) func(context.Context) error {
		return func(ctx context.Context) (err error) {
			for _, name := range names {
				err = errors.Join(err, do(ctx, name))
			}
			return err
		}
	}
	split := func(ctx context.Context) error { return net.Partition(ctx, names) }
	switch roll := random.IntN(8); {
	case roll < 4:
		return fault{fmt.Sprint("kill -9 ", names), hit, each(net.Kill), each(net.Start)}
	case roll < 5:
		return fault{fmt.Sprint("restart ", names), hit, each(net.Stop), each(net.Start)}
	case roll < 7:
		return fault{fmt.Sprint("partition ", names), hit, split, net.Heal}
	}
	// The worst case: what they acknowledged last is on no other disk.
	return fault{fmt.Sprint("partition, then kill -9 ", names), hit, split, func(ctx context.Context) error {
		return errors.Join(each(net.Kill)(ctx), each(net.Start)(ctx), net.Heal(ctx))
	}}
}

func (l *ledger) endure(ctx context.Context, f fault) error {
	for _, step := range []func(context.Context) error{l.awaitWrites, f.begin, l.awaitWrites, f.cease} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	for _, node := range f.hit {
		if err := l.checkOwn(ctx, node); err != nil {
			return err
		}
	}
	return nil
}
