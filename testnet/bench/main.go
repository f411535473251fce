// Command bench measures real idmesh processes against baselines taken in the
// same run. `make bench ARGS=--help` lists its flags.
//
// A missed target is reported, and does not fail the run. A row that cannot be
// measured does.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/idmesh/idmesh/testnet"
)

func main() {
	// A closed output must not end this process before it has stopped its nodes.
	// Sockets raise the same signal, so it is no reason to stop either.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	var err error
	switch args := os.Args[1:]; {
	case len(args) == 2 && args[0] == "bare":
		err = serveBare([]byte(args[1]))
	case len(args) == 2 && args[0] == "proxy":
		err = serveBareProxy(args[1])
	case len(args) > 0 && args[0] == "gossip":
		err = serveGossip(ctx, args[1:])
	default:
		err = measure(ctx, args)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func measure(ctx context.Context, args []string) (err error) {
	b := &bench{stocks: map[int]*stock{}}
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	flags.IntVar(&b.agents, "agents", 100_000, "the node holds `N` agents, and as many anchors")
	flags.StringVar(&b.dir, "dir", "", "keep filled nodes in `DIR`, and reuse those that are there")
	flags.StringVar(&b.program, "idmesh", "", "run nodes with the program at `PATH` (default: beside this one)")
	flags.StringVar(&b.plc, "plc", "testnet/bench/plc", "find the PLC server's scripts in `DIR`")
	flags.StringVar(&b.oidc, "oidc", "testnet/bench/oidc", "find oidc-provider's script in `DIR`")
	flags.IntVar(&b.nodes, "nodes", 20, "a revocation must reach `N` nodes")
	flags.IntVar(&b.scale, "scale", 1, "add the row scale, on a node with `N` times the data")
	names := flags.String("rows", "", "measure only these `ROWS`, of "+rowNames())
	seconds := flags.Int("seconds", 10, "give each side of a rate `N` seconds")
	asJSON := flags.Bool("json", false, "print JSON")
	_ = flags.Parse(args) // it exits on an error
	switch {
	case flags.NArg() > 0:
		return fmt.Errorf("%q is not a flag; see --help", flags.Arg(0))
	case b.agents < 1 || b.agents > maxAgents:
		return fmt.Errorf("--agents must be from 1 to %d", maxAgents)
	case b.scale < 1 || b.scale > maxAgents/b.agents:
		return fmt.Errorf("--scale must be from 1 to %d", maxAgents/b.agents)
	case b.nodes < 2 || b.nodes > testnet.MaxNodes:
		return fmt.Errorf("--nodes must be from 2 to %d", testnet.MaxNodes)
	case *seconds < 1 || *seconds > maxSeconds:
		return fmt.Errorf("--seconds must be from 1 to %d", maxSeconds)
	}
	b.duration = time.Duration(*seconds) * time.Second
	picked, err := b.pick(*names)
	if err != nil {
		return err
	}
	if b.dir == "" {
		if b.dir, err = os.MkdirTemp("", "idmesh-bench-"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	} else if err := os.MkdirAll(b.dir, 0o700); err != nil {
		return err
	}

	results, err := b.run(ctx, picked)
	if len(results) == 0 {
		return err
	}
	r := report{results, b.agents, connections, *seconds, hardware()}
	if *asJSON {
		return errors.Join(err, r.writeJSON(os.Stdout))
	}
	return errors.Join(err, r.writeTable(os.Stdout))
}

func (b *bench) pick(names string) (picked []row, err error) {
	if names == "" {
		return slices.DeleteFunc(slices.Clone(rows), b.lacksScale), nil
	}
	for name := range strings.SplitSeq(names, ",") {
		i := slices.IndexFunc(rows, func(r row) bool { return r.name == strings.TrimSpace(name) })
		if i < 0 {
			return nil, fmt.Errorf("there is no row %q, only %s", name, rowNames())
		}
		if b.lacksScale(rows[i]) {
			return nil, errors.New("the row scale needs --scale, such as --scale 10")
		}
		picked = append(picked, rows[i])
	}
	return picked, nil
}

func (b *bench) lacksScale(r row) bool { return r.name == "scale" && b.scale == 1 }

func rowNames() string {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	return strings.Join(names, ",")
}
