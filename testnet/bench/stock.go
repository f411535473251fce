package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/testnet"
)

// stock is a stopped node that holds agents, each with one anchor. Rows work on
// copies of it, so none sees what another has written, in this run or the next.
type stock struct {
	dir  string
	keys []identity.PublicKey
}

// stocked fills a node, unless this run or an earlier one has.
func (b *bench) stocked(ctx context.Context, agents int) (*stock, error) {
	if s := b.stocks[agents]; s != nil {
		return s, nil
	}
	s := &stock{dir: filepath.Join(b.dir, fmt.Sprintf("agents-%d", agents))}
	filled := s.dir + ".filled"
	net, err := testnet.Open(s.dir, b.program)
	if _, unmarked := os.Stat(filled); err == nil && unmarked != nil {
		return nil, fmt.Errorf("%s was not filled to the end; remove it", s.dir)
	}
	switch {
	case errors.Is(err, testnet.ErrNotFound):
		progress("filling a node with %d agents and as many anchors", agents)
		if err = b.fillNew(ctx, s.dir, agents); err == nil {
			err = os.WriteFile(filled, nil, 0o600)
		}
	case err == nil: // a newer idmesh rebuilds its index here, and not in every copy
		err = errors.Join(net.Start(ctx, "n1"), net.Down(context.WithoutCancel(ctx)))
	}
	if err != nil {
		return nil, err
	}
	s.keys = prepare(agents, func(i int) identity.PublicKey { return agentKey(i).Public() })
	b.stocks[agents] = s
	return s, nil
}

func (b *bench) fillNew(ctx context.Context, dir string, agents int) error {
	net, err := testnet.Up(ctx, dir, b.program, 1)
	if err != nil {
		return err
	}
	nodes, err := net.Status(ctx)
	if err == nil {
		err = fill(ctx, nodes[0].Node, agents)
	}
	if down := net.Down(context.WithoutCancel(ctx)); err == nil || down != nil {
		return errors.Join(err, down)
	}
	return errors.Join(fmt.Errorf("filling a node: %w", err), os.RemoveAll(dir))
}

func fill(ctx context.Context, n testnet.Node, agents int) error {
	return fillOver(ctx, connections, n, agents)
}

func fillOver(ctx context.Context, connections int, n testnet.Node, agents int) error {
	l := &load{address: addressOf(n), connections: connections, supply: agents, do: func(c *conn, i int) error {
		a := newApplicant(n, i)
		if err := a.register(c, n.APIKey); err != nil {
			return err
		}
		return issueQuery(n, a.key.Public()).ask(c, i)
	}}
	return l.complete(ctx)
}

// rig is a running testnet that lasts for one row.
type rig struct {
	*testnet.Net
	// n1 is the founder, and keys are those of the agents that it began with.
	n1   testnet.Node
	keys []identity.PublicKey
}

// copyOf starts a copy of the node that holds so many agents.
func (b *bench) copyOf(ctx context.Context, agents int) (*rig, error) {
	s, err := b.stocked(ctx, agents)
	if err != nil {
		return nil, err
	}
	dir, err := b.scratch()
	if err != nil {
		return nil, err
	}
	// os.CopyFS would not keep the vault's modes.
	if out, err := exec.CommandContext(ctx, "cp", "-pR", s.dir+"/.", dir).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("copying %s: %w: %s", s.dir, err, out)
	}
	syscall.Sync() // or the node's own syncs would pay for the copy
	net, err := testnet.Open(dir, b.program)
	if err != nil {
		return nil, err
	}
	b.atEnd(net.Down)
	r := &rig{Net: net, keys: s.keys}
	return r, r.startFounder(ctx)
}

// startFounder starts n1, and notes its new process.
func (r *rig) startFounder(ctx context.Context) error {
	if err := r.Start(ctx, "n1"); err != nil {
		return err
	}
	nodes, err := r.Status(ctx)
	if err == nil {
		r.n1 = nodes[0].Node
	}
	return err
}

// queries returns one query for each agent.
func (r *rig) queries(build queryBuilder) []query {
	return prepare(len(r.keys), func(i int) query { return build(r.n1, r.keys[i]) })
}

// asking is the load of such queries on n1.
func (r *rig) asking(queries []query) *load {
	l := asking(addressOf(r.n1), queries)
	l.pid = r.n1.PID
	return l
}

// restartWithCache changes n1's api.cache_mib.
func (r *rig) restartWithCache(ctx context.Context, mib int) error {
	return r.restartWith(ctx, func(c *node.Config) { c.API.CacheMiB = mib })
}

func (r *rig) restartWith(ctx context.Context, change func(*node.Config)) error {
	config, err := node.LoadConfig(r.n1.Home)
	if err != nil {
		return err
	}
	change(&config)
	text, err := toml.Marshal(config)
	if err != nil {
		return err
	}
	if err := errors.Join(r.Stop(ctx, r.n1.Name), os.WriteFile(filepath.Join(r.n1.Home, "config.toml"), text, 0o600)); err != nil {
		return err
	}
	return r.startFounder(ctx)
}

// warmUp asks about each agent once. A node that has just started has yet to map
// its tables into memory, finish compacting and fill its cache, and a short run
// would measure little else.
func (r *rig) warmUp(ctx context.Context, build queryBuilder) error {
	return askEach(ctx, r.n1, r.queries(build))
}

func (r *rig) warmWithoutCache(ctx context.Context, build queryBuilder) error {
	if err := r.restartWithCache(ctx, 0); err != nil {
		return err
	}
	return r.warmUp(ctx, build)
}

// warmCopyOf is [bench.copyOf] for the rows that take a speed.
func (b *bench) warmCopyOf(ctx context.Context, agents int) (*rig, error) {
	r, err := b.copyOf(ctx, agents)
	if err != nil {
		return nil, err
	}
	return r, r.warmUp(ctx, resolveQuery)
}

func statusOf(ctx context.Context, n testnet.Node) (wire.Status, error) {
	api, err := n.Client()
	if err != nil {
		return wire.Status{}, err
	}
	return api.Status(ctx)
}

// await polls until done says yes or fails.
func await(ctx context.Context, what string, limit time.Duration, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
		case <-time.After(pollInterval):
		}
	}
}
