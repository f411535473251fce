package testnet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/testnet/internal/ledger"
)

// fault is something that goes wrong, and its repair.
type fault struct {
	name         string
	hit          []int // nodes
	begin, cease action
}

type action func(context.Context) error

// inOrder joins actions into one that stops at the first error.
func inOrder(actions ...action) action {
	return func(ctx context.Context) error {
		for _, do := range actions {
			if err := do(ctx); err != nil {
				return err
			}
		}
		return nil
	}
}

type faultKind int

const (
	faultKill faultKind = iota
	faultRestart
	faultPartition
	faultPartitionAndKill
	// The kinds from here on make a node read the whole history.
	faultKillAndDeleteIndex
	faultStopAndDeleteIndex
	faultEjection
)

// faultMix is shuffled for every ten rounds, so that even a short run has each kind.
var faultMix = []faultKind{
	faultKill, faultKill, faultKill, faultRestart, faultPartition, faultPartition, faultPartitionAndKill,
	faultKillAndDeleteIndex, faultStopAndDeleteIndex, faultEjection,
}

// fullMixRounds is the round after which faults that read the whole history get
// rarer, in step with its growth. A run's time thus stays linear in its rounds.
const fullMixRounds = 100

func (r *chaosRun) nextKind(round int) faultKind {
	if len(r.comingFaults) == 0 {
		for _, i := range r.random.Perm(len(faultMix)) {
			r.comingFaults = append(r.comingFaults, faultMix[i])
		}
	}
	kind := r.comingFaults[0]
	r.comingFaults = r.comingFaults[1:]
	if kind >= faultKillAndDeleteIndex && r.random.IntN(round) >= fullMixRounds {
		return faultKill
	}
	return kind
}

func (r *chaosRun) pickFault(round int) fault {
	net, hit := r.net, r.random.Perm(chaosNodes)[:1+r.random.IntN(2)]
	var names []string
	for _, i := range hit {
		names = append(names, fmt.Sprint("n", i+1))
	}
	each := func(do func(context.Context, string) error) action {
		return func(ctx context.Context) (err error) {
			for _, name := range names {
				err = errors.Join(err, do(ctx, name))
			}
			return err
		}
	}
	kill, stop, start, deleteIndex := each(net.Kill), each(net.Stop), each(net.Start), each(net.deleteIndex)
	split := func(ctx context.Context) error { return net.Partition(ctx, names) }
	switch r.nextKind(round) {
	case faultRestart:
		return fault{fmt.Sprint("restart ", names), hit, stop, start}
	case faultPartition:
		return fault{fmt.Sprint("partition ", names), hit, split, net.Heal}
	case faultPartitionAndKill: // the worst case: what they acknowledged last is on no other disk
		return fault{fmt.Sprint("partition, then kill -9 ", names), hit, split, inOrder(kill, start, net.Heal)}
	case faultKillAndDeleteIndex:
		return fault{fmt.Sprint("kill -9 and delete the index of ", names), hit, inOrder(kill, deleteIndex), start}
	case faultStopAndDeleteIndex:
		return fault{fmt.Sprint("stop and delete the index of ", names), hit, inOrder(stop, deleteIndex), start}
	case faultEjection:
		e := &ejection{run: r, side: names, seed: r.random.Uint64(), cutInHalf: r.random.IntN(2) == 0}
		return fault{fmt.Sprint("eject a new member that is partitioned with ", names), hit, e.begin, inOrder(net.Heal, e.removeMember)}
	default:
		return fault{fmt.Sprint("kill -9 ", names), hit, kill, start}
	}
}

// deleteIndex fails if the stopped node has no index, since the fault would be none.
func (t *Net) deleteIndex(_ context.Context, name string) error {
	index := filepath.Join(t.dir, name, "journal", "index")
	if _, err := os.Stat(index); err != nil {
		return err
	}
	return os.RemoveAll(index)
}

// ejection adds a member, has it write, and ejects it during a partition. Unless the
// founder is on its side, that side holds blocks of it that lie past the cut.
type ejection struct {
	run       *chaosRun
	side      []string // the other nodes on the member's side
	seed      uint64
	cutInHalf bool // also void half of the blocks that the founder holds

	member Node
}

func (e *ejection) begin(ctx context.Context) (err error) {
	if e.member, err = e.run.net.Add(ctx); err != nil {
		return err
	}
	api, err := e.member.Client()
	if err != nil {
		return err
	}
	// An ejection may void acknowledged writes, so these are not in the run's ledger.
	writes := ledger.New([]*client.Client{api}, e.seed)
	stopLoad := writes.Start(ctx)
	split := func(ctx context.Context) error {
		return e.run.net.Partition(ctx, append(slices.Clone(e.side), e.member.Name))
	}
	err = inOrder(writes.AwaitWrites, split, writes.AwaitWrites, e.eject)(ctx)
	stopLoad()
	for _, w := range writes.Writes() {
		e.run.ejectedKeys = append(e.run.ejectedKeys, w.Key)
	}
	return err
}

func (e *ejection) eject(ctx context.Context) error {
	founder := e.run.nodes[0]
	var cut wire.Cut
	if e.cutInHalf {
		preview, err := founder.Eject(ctx, e.member.PeerID, wire.Cut{DryRun: true})
		if err != nil {
			return err
		}
		cut.Height = new(preview.Cut.Height / 2)
	}
	_, err := founder.Eject(ctx, e.member.PeerID, cut)
	return err
}

// removeMember takes the ejected node out of the testnet, which has room for only
// [MaxNodes]. Its log stays.
func (e *ejection) removeMember(ctx context.Context) error {
	return e.run.net.changeMember(ctx, e.member.Name, func(s *state, m *member) error {
		if err := m.end(ctx, syscall.SIGKILL); err != nil {
			return err
		}
		i := slices.Index(s.Members, m)
		s.Members = slices.Delete(s.Members, i, i+1)
		for _, other := range s.Members {
			if other.Introduced > i {
				other.Introduced--
			}
		}
		return os.RemoveAll(m.Home)
	})
}
