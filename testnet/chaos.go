package testnet

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/testnet/internal/judge"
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

// Chaos runs five nodes, in a temporary folder, through rounds of kills, restarts,
// partitions, deleted indexes and ejections. Meanwhile they register agents, issue
// anchors, rotate keys and revoke them.
//
// After each round the nodes that were hit must still have what they acknowledged.
// After rounds 1, 2, 4, 8 and so on, and the last, every node must answer about every
// member, key, agent and anchor as the reference evaluator does. At the end every
// node must have every acknowledged write, with equal digests and no fork.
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
	r, err := newChaosRun(ctx, net, seed)
	if err != nil {
		return err
	}
	passed := func(round int, what string) {
		report(ChaosRound{round, what, int64(len(r.ledger.Writes())), r.ledger.Checked() + r.judge.Asked()})
	}

	for round := 1; round <= rounds; round++ {
		f := r.pickFault(round)
		if err := r.inflict(ctx, f); err != nil {
			return fmt.Errorf("round %d (%s): %w", round, f.name, err)
		}
		passed(round, f.name)
		// Judging costs as much as the history is long. At doubling distances, all of
		// it together costs at most three times as much as the last.
		if bits.OnesCount(uint(round)) == 1 || round == rounds {
			if err := r.judgeAll(ctx); err != nil {
				return fmt.Errorf("after round %d: %w", round, err)
			}
			passed(round, "every node answers as the reference evaluator does")
		}
	}
	if err := r.ledger.Audit(ctx); err != nil {
		return err
	}
	passed(rounds, "every node has every acknowledged write")
	return nil
}

// chaosRun is the state of one call of [Chaos].
type chaosRun struct {
	net    *Net
	nodes  []*client.Client
	ledger *ledger.Ledger
	judge  *judge.Judge
	// The samples have a generator of their own, since their sizes depend on timing.
	random, sampling *rand.Rand

	comingFaults []faultKind
	verdicts     []*judge.Verdict     // the latest on each node, or nil
	ejectedKeys  []identity.PublicKey // that ejected members wrote about, perhaps past their cuts
}

func newChaosRun(ctx context.Context, net *Net, seed uint64) (*chaosRun, error) {
	nodes, err := net.clients(ctx)
	if err != nil {
		return nil, err
	}
	data, err := os.ReadFile(filepath.Join(net.dir, "n1", "mesh.json"))
	if err != nil {
		return nil, err
	}
	var mesh struct {
		Genesis []byte `json:"genesis"`
	}
	if err := json.Unmarshal(data, &mesh); err != nil {
		return nil, err
	}
	return &chaosRun{
		net: net, nodes: nodes, ledger: ledger.New(nodes, seed), judge: judge.New(mesh.Genesis),
		random: rand.New(rand.NewPCG(seed, 0)), sampling: rand.New(rand.NewPCG(0, seed)),
		verdicts: make([]*judge.Verdict, len(nodes)),
	}, nil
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

// inflict runs a fault under load, and checks the nodes that it hit. The checks
// cost the same in every round.
func (r *chaosRun) inflict(ctx context.Context, f fault) error {
	stopLoad := r.ledger.Start(ctx)
	defer stopLoad()
	if err := inOrder(r.ledger.AwaitWrites, f.begin, r.ledger.AwaitWrites, f.cease)(ctx); err != nil {
		return err
	}
	for _, node := range f.hit {
		if err := r.ledger.CheckOwn(ctx, node); err != nil {
			return err
		}
		if r.verdicts[node] == nil {
			continue
		}
		if err := r.judge.CheckStillRevoked(ctx, r.nodes[node], r.verdicts[node], r.sampling); err != nil {
			return fmt.Errorf("at n%d: %w", node+1, err)
		}
	}
	return nil
}

// judgeAll waits until the nodes agree, and judges each. A node may still write of
// its own accord, as when it publishes an ejected member's revocations again.
func (r *chaosRun) judgeAll(ctx context.Context) error {
	for node, api := range r.nodes {
		err := until(ctx, chaosPatience, func() (err error) {
			if err = r.net.Wait(ctx, chaosPatience); err == nil {
				r.verdicts[node], err = r.judge.Audit(ctx, api, r.ejectedKeys)
			}
			if err != nil && !errors.Is(err, judge.ErrMoved) {
				return final{err}
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("at n%d: %w", node+1, err)
		}
	}
	return nil
}
