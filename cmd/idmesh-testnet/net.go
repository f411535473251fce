package main

import (
	"context"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/testnet"
)

func netCommands() []*cli.Command {
	return []*cli.Command{{
		Name:        "up",
		Usage:       "make a testnet; returns once all nodes are members and connected",
		Description: "The nodes are n1, the founder, n2 and so on. They keep running until `down`.\n\nExample:\n  idmesh-testnet up --nodes 5 --dir net",
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "nodes", Usage: "start `N` nodes", Value: 3},
			&cli.BoolFlag{Name: "chain", Usage: "add an EVM chain on which every node can mint, known to them as base"},
		},
		Action: up,
	}, {
		Name:        "stop",
		Usage:       "shut a node down",
		ArgsUsage:   "NAME",
		Description: "Example:\n  idmesh-testnet stop n2 --dir net",
		Action:      onNode((*testnet.Net).Stop),
	}, {
		Name:        "kill",
		Usage:       "end a node with SIGKILL",
		ArgsUsage:   "NAME",
		Description: "Example:\n  idmesh-testnet kill n2 --dir net",
		Action:      onNode((*testnet.Net).Kill),
	}, {
		Name:        "start",
		Usage:       "start a node again on its ports; returns when its API answers",
		ArgsUsage:   "NAME",
		Description: "Example:\n  idmesh-testnet start n2 --dir net",
		Action:      onNode((*testnet.Net).Start),
	}, {
		Name:        "add",
		Usage:       "add a member; returns when its API answers",
		Description: "A founder or steward must be running.\n\nExample:\n  idmesh-testnet add --dir net",
		Action: onNet(func(c *cli.Context, net *testnet.Net) error {
			node, err := net.Add(c.Context)
			if err == nil {
				cmdline.Notef(c, "Added %s.", node.Name)
			}
			return err
		}),
	}, {
		Name:        "partition",
		Usage:       "cut the links between groups of nodes",
		ArgsUsage:   "SIDE...",
		Description: "Each SIDE is names joined by commas. Nodes on no side form one more.\n\nExample:\n  idmesh-testnet partition n1,n2 n3 --dir net",
		Action:      onNet(partition),
	}, {
		Name:        "heal",
		Usage:       "end the partition",
		Description: "Example:\n  idmesh-testnet heal --dir net && idmesh-testnet wait --dir net",
		Action:      onNet(func(c *cli.Context, net *testnet.Net) error { return net.Heal(c.Context) }),
	}, {
		Name:        "status",
		Usage:       "list the nodes",
		Description: "Example:\n  idmesh-testnet status --dir net --json",
		Action:      onNet(func(*cli.Context, *testnet.Net) error { return nil }),
	}, {
		Name:        "wait",
		Usage:       "wait until the running nodes hold the same records",
		Description: "During a partition, those on each side must.\n\nExample:\n  idmesh-testnet wait --dir net --timeout 10s",
		Flags:       []cli.Flag{&cli.DurationFlag{Name: "timeout", Usage: "fail after `SPAN`", Value: time.Minute}},
		Action:      onNet(wait),
	}, {
		Name:        "down",
		Usage:       "stop all that the testnet started",
		Description: "The folder stays, and nodes can be started again. A chain cannot: it was in memory.\n\nExample:\n  idmesh-testnet down --dir net",
		Action:      onNet(func(c *cli.Context, net *testnet.Net) error { return net.Down(c.Context) }),
	}}
}

func onNode(act func(*testnet.Net, context.Context, string) error) cli.ActionFunc {
	return onNet(func(c *cli.Context, net *testnet.Net) error { return act(net, c.Context, c.Args().First()) })
}

func dirFlag(c *cli.Context) (string, error) {
	if !c.IsSet("dir") {
		return "", cmdline.Usagef("--dir is missing")
	}
	return c.String("dir"), nil
}

// onNet runs action on the testnet in --dir, and then lists its nodes.
func onNet(action func(*cli.Context, *testnet.Net) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		dir, err := dirFlag(c)
		if err != nil {
			return err
		}
		net, err := testnet.Open(dir, c.String("idmesh"))
		if err != nil {
			return err
		}
		if err := action(c, net); err != nil {
			return err
		}
		return list(c, net)
	}
}

func up(c *cli.Context) error {
	dir, err := dirFlag(c)
	if err != nil {
		return err
	}
	nodes := c.Int("nodes")
	if nodes < 1 || nodes > testnet.MaxNodes {
		return cmdline.Usagef("--nodes must be from 1 to %d", testnet.MaxNodes)
	}
	var chainProgram string
	if c.Bool("chain") {
		if chainProgram, err = os.Executable(); err != nil {
			return err
		}
	}
	progress := cmdline.Track(c, "Starting the nodes")
	net, err := testnet.UpWithChain(c.Context, dir, c.String("idmesh"), nodes, chainProgram)
	progress.Stop()
	if err != nil {
		return err
	}
	return list(c, net)
}

func partition(c *cli.Context, net *testnet.Net) error {
	var sides [][]string
	for _, side := range c.Args().Slice() {
		sides = append(sides, strings.Fields(strings.ReplaceAll(side, ",", " ")))
	}
	return net.Partition(c.Context, sides...)
}

func wait(c *cli.Context, net *testnet.Net) error {
	if c.Duration("timeout") <= 0 {
		return cmdline.Usagef("--timeout must be above zero")
	}
	defer cmdline.Track(c, "Waiting for the nodes to agree").Stop()
	return net.Wait(c.Context, c.Duration("timeout"))
}

func list(c *cli.Context, net *testnet.Net) error {
	reports, err := net.Status(c.Context)
	if err != nil {
		return err
	}
	chain, err := net.Chain()
	if err != nil {
		return err
	}
	result := struct {
		Nodes []testnet.Report `json:"nodes"`
		Chain *testnet.Chain   `json:"chain,omitzero"`
	}{reports, chain}
	return cmdline.Print(c, result, func(p *cmdline.Page) {
		p.Table("NAME", "STATE", "PID", "API", "SIDE", "PEERS", "RECORDS", "DIGEST")
		for _, r := range reports {
			state, facts := "stopped", []any{"", "", ""}
			if r.Status != nil {
				state, facts = "running", []any{r.Status.Peers, r.Status.Records, r.Status.Digest}
			} else if r.Error != "" {
				state = "silent"
				cmdline.Notef(c, "warning: %s: %s", r.Name, r.Error)
			}
			p.Row(append([]any{r.Name, state, nonZero(r.PID), r.API, nonZero(r.Side)}, facts...)...)
		}
		if chain != nil {
			p.Table("CHAIN", "PID", "RPC", "IDNFT")
			p.Row(chain.ID, nonZero(chain.PID), chain.RPC, chain.IDNFT)
		}
	})
}

func nonZero(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}
