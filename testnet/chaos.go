package testnet

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/testnet/internal/ledger"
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
	nodes, err := net.clients(ctx)
	if err != nil {
		return err
	}

	l := ledger.New(nodes, seed)
	stopLoad := l.Start(ctx)
	defer stopLoad()
	random := rand.New(rand.NewPCG(seed, 0))
	for round := 1; round <= rounds; round++ {
		f := pickFault(net, random)
		if err := f.inflict(ctx, l); err != nil {
			return fmt.Errorf("round %d (%s): %w", round, f.name, err)
		}
		report(ChaosRound{round, f.name, int64(len(l.Writes())), l.Checked()})
	}
	stopLoad()
	if err := net.Wait(ctx, chaosPatience); err != nil {
		return err
	}
	if err := l.Audit(ctx); err != nil {
		return err
	}
	report(ChaosRound{rounds, "every node has every acknowledged write", int64(len(l.Writes())), l.Checked()})
	return nil
}

// clients returns an admin client of each node, in order.
func (t *Net) clients(ctx context.Context) ([]*client.Client, error) {
	reports, err := t.Status(ctx)
	if err != nil {
		return nil, err
	}
	clients := make([]*client.Client, len(reports))
	for i, r := range reports {
		if clients[i], err = r.Client(); err != nil {
			return nil, err
		}
	}
	return clients, nil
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

// inflict runs the fault under load, and checks the nodes that it hit.
func (f fault) inflict(ctx context.Context, l *ledger.Ledger) error {
	for _, step := range []func(context.Context) error{l.AwaitWrites, f.begin, l.AwaitWrites, f.cease} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	for _, node := range f.hit {
		if err := l.CheckOwn(ctx, node); err != nil {
			return err
		}
	}
	return nil
}
