// Package testnet runs a mesh of real idmesh processes on loopback.
//
// Start with [Up], or with [Open] for a testnet that exists, and end with
// [Net.Down]: the nodes outlive the program that started them. [Demo] tells the
// mesh's main story on a testnet of its own.
//
// A testnet is a folder. Each node has an ordinary home there, with NAME.log and
// NAME.pid beside it, and testnet.json describes them all.
package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Errors of [Up] and [Open].
var (
	ErrExists   = errors.New("the folder already holds a testnet")
	ErrNotFound = errors.New("the folder holds no testnet")
)

// Net is a testnet. Its methods may be called from several goroutines and
// processes at once; changes take turns.
type Net struct {
	dir     string
	program string // "" for the one in testnet.json
}

// Node describes one member.
type Node struct {
	Name            string `json:"name"`
	Home            string `json:"home"`
	API             string `json:"api"`
	APIKey          string `json:"api_key"` // an admin's
	PeerID          string `json:"peer_id"`
	IssuerPublicKey string `json:"issuer_public_key_b58"`
	PID             int    `json:"pid"` // 0 when stopped
}

// Client returns an admin client of the node, which stays good across restarts.
func (n Node) Client() (*client.Client, error) { return client.New(n.API, n.APIKey) }

// Up makes a testnet in dir, and returns once its nodes are members, connected
// and in agreement. They are named n1, n2 and so on, and n1 is the founder.
//
// program is the idmesh to run. If it is "", that is the one beside the running
// executable, or else on PATH.
//
// If Up fails it leaves logs, but no node and no home, so it can be run again.
func Up(ctx context.Context, dir, program string, nodes int) (*Net, error) {
	return UpWithChain(ctx, dir, program, nodes, "")
}

// UpWithChain is [Up] with an EVM chain, which each node knows as "base" and can
// mint on. The chain is in memory, so after [Net.Down] it is gone for good.
//
// chainProgram is the idmesh-testnet that runs it, or "" for no chain.
func UpWithChain(ctx context.Context, dir, program string, nodes int, chainProgram string) (*Net, error) {
	if nodes < 1 || nodes > MaxNodes {
		return nil, fmt.Errorf("a testnet has 1 to %d nodes, not %d", MaxNodes, nodes)
	}
	program, err := findProgram(program)
	if err != nil {
		return nil, err
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	t := &Net{dir: dir}
	unlock, err := t.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if _, err := os.Stat(t.statePath()); !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: %w", dir, cmp.Or(err, ErrExists))
	}
	s := &state{Program: program, net: t}
	if err := s.populate(ctx, nodes, chainProgram); err != nil {
		return nil, errors.Join(err, s.discard(context.WithoutCancel(ctx)))
	}
	return t, nil
}

// Open returns the testnet in dir. If program is not "", it is the idmesh that
// nodes are started with, in place of the one that [Up] found.
func Open(dir, program string) (t *Net, err error) {
	t = &Net{}
	if t.dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	if program != "" {
		if t.program, err = findProgram(program); err != nil {
			return nil, err
		}
	}
	if _, err := t.load(); err != nil {
		return nil, err
	}
	return t, nil
}

// Report is what a node says of itself.
type Report struct {
	Node
	// Status is nil if the node is stopped, or if it failed to answer.
	Status *wire.Status `json:"status"`
	Error  string       `json:"error,omitempty"`
	// Side counts from 1 during a partition, and is otherwise 0.
	Side int `json:"side,omitzero"`
}

// Status asks every node how it is, and brings testnet.json up to date with any
// that have died.
func (t *Net) Status(ctx context.Context) (reports []Report, err error) {
	err = t.change(ctx, func(s *state) error {
		for _, m := range s.Members {
			if m.PID, err = m.pid(); err != nil {
				return err
			}
			report := Report{Node: m.Node, Side: m.Side}
			if status, err := m.status(ctx); err == nil {
				report.Status = &status
			} else if !errors.Is(err, client.ErrNotRunning) {
				report.Error = err.Error()
			}
			reports = append(reports, report)
		}
		return nil
	})
	return reports, err
}

// Add makes and starts one more member, invited by any running founder or
// steward. During a partition it joins the inviter's side.
func (t *Net) Add(ctx context.Context) (Node, error) {
	var m *member
	err := t.change(ctx, func(s *state) (err error) {
		if m, err = s.add(ctx); err != nil {
			return err
		}
		return awaitFunds(ctx, m)
	})
	if err != nil {
		return Node{}, err
	}
	return m.Node, nil
}

// Start starts a node on the ports that it had, unless it is running, and
// returns when its API answers.
func (t *Net) Start(ctx context.Context, name string) error {
	return t.changeMember(ctx, name, func(s *state, m *member) error { return s.start(ctx, m) })
}

// Stop shuts a node down, unless it is stopped, and returns when its process is
// gone and its ports and home are free.
func (t *Net) Stop(ctx context.Context, name string) error {
	return t.changeMember(ctx, name, func(_ *state, m *member) error { return m.end(ctx, syscall.SIGTERM) })
}

// Kill is [Net.Stop] by SIGKILL.
func (t *Net) Kill(ctx context.Context, name string) error {
	return t.changeMember(ctx, name, func(_ *state, m *member) error { return m.end(ctx, syscall.SIGKILL) })
}

// Down stops every node that the testnet started, and its chain. The folder stays, and nodes
// can be started again.
func (t *Net) Down(ctx context.Context) error {
	return t.change(ctx, func(s *state) error { return s.endAll(ctx, syscall.SIGTERM) })
}

func (t *Net) changeMember(ctx context.Context, name string, change func(*state, *member) error) error {
	return t.change(ctx, func(s *state) error {
		m, err := s.member(name)
		if err != nil {
			return err
		}
		return change(s, m)
	})
}
