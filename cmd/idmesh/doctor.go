package main

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func init() { commands = append(commands, doctorCommand) }

func doctorCommand() *cli.Command {
	return &cli.Command{
		Name:  "doctor",
		Usage: "look for what is wrong with a node, running or not",
		Description: `It looks at file permissions, the store and what a restore left undone; at ports if the node
is stopped; and at peers, clocks and gas keys if it is running. It exits 1 if it finds anything.

With --refill, it replaces a stopped node's damaged journal with all that can be read of it;
peers supply the rest at the next start.

A node that was restored or repaired vouches for its own records again once every other member has
answered. With --accept-loss it stops waiting; repeat the revocations that it may have lost.

Examples:
  idmesh doctor
  idmesh doctor --listen /ip4/0.0.0.0/tcp/7421`,
		Flags: append(portFlags(), &cli.BoolFlag{Name: "refill", Usage: "set the journal aside and keep what can be read"},
			&cli.BoolFlag{Name: "accept-loss", Usage: "take what the node holds for its whole log"}, passphraseFlag()),
		Action: func(c *cli.Context) error {
			switch {
			case c.Bool("refill") && c.Bool("accept-loss"):
				return cmdline.Usagef("run --refill first, and see what is lost before you give --accept-loss")
			case c.Bool("refill"):
				return refill(c)
			case c.Bool("accept-loss"):
				return evenOffline(acceptLoss)(c)
			}
			return doctor(c)
		},
	}
}

func doctor(c *cli.Context) error {
	checks, err := examine(c)
	if err != nil {
		return err
	}
	if err := cmdline.Print(c, wire.Checks{Checks: checks}, func(p *cmdline.Page) { showChecks(p, checks) }); err != nil {
		return err
	}
	if slices.ContainsFunc(checks, func(k wire.Check) bool { return !k.OK }) {
		return errors.New("the node needs attention")
	}
	return nil
}

// examine joins the checks of the home, if the node is this machine's, to the
// node's own.
func examine(c *cli.Context) ([]wire.Check, error) {
	var checks []wire.Check
	var stopped bool
	if home, err := homeDir(c); err == nil && c.String("node") == "" && node.Initialised(home) {
		config, err := node.LoadConfig(home)
		if err == nil {
			config, err = withFlags(c, config)
		}
		if err != nil {
			return nil, err
		}
		_, err = awaitLocal(c, home)
		checks, stopped = node.Examine(home, config), errors.Is(err, client.ErrNotRunning)
	}
	if stopped {
		cmdline.Notef(c, "The node is stopped, so its peers, clock and gas keys are not checked.")
	}
	defer cmdline.Track(c, "Checking").Stop()
	err := evenOffline(func(c *cli.Context, api *client.Client) error {
		found, err := api.Checks(c.Context)
		checks = append(checks, slices.DeleteFunc(found, func(k wire.Check) bool { return stopped && (k.Name == "peers" || k.Name == "clock") })...)
		return err
	})(c)
	if err != nil && stopped && c.Err() == nil { // what was found so far may be the cause
		advice := cmp.Or(hint(err), "mend that, or restore a backup into a new home")
		return append(checks, wire.Check{Name: "store", Detail: err.Error(), Advice: advice}), nil
	}
	return checks, err
}

func showChecks(p *cmdline.Page, checks []wire.Check) {
	for _, k := range checks {
		if k.OK {
			p.Linef("ok       %-12s %s", k.Name, k.Detail)
			continue
		}
		p.Linef("PROBLEM  %-12s %s", k.Name, k.Detail)
		lines := k.Evidence
		if len(lines) == 0 {
			for subjects := range slices.Chunk(k.Subjects, 4) {
				lines = append(lines, strings.Join(subjects, "  "))
			}
		}
		for _, line := range lines {
			p.Linef("%22s%s", "", line)
		}
		p.Linef("%16s%s", "", "next: "+k.Advice)
	}
}

func refill(c *cli.Context) error {
	if c.String("node") != "" {
		return cmdline.Usagef("--refill works on a home's files, so run it on the node's machine, without --node")
	}
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	progress := cmdline.Track(c, "Reading the old journal")
	result, err := node.Refill(c.Context, home, passphrase(c))
	progress.Stop()
	if errors.Is(err, node.ErrBusy) {
		return cmdline.WithHint(err, "stop the node first")
	}
	if err != nil {
		return err
	}
	if result.Unreadable {
		cmdline.Notef(c, "warning: some of the node's own entries cannot be read; agents' secrets and API keys among them are lost unless you have a backup")
	}
	if result.LostBlocks > 0 || result.Stranded > 0 {
		cmdline.Notef(c, "warning: a lost block may have held a revocation, so the node is not ready until a peer has answered or you run `%s`",
			commandIn(c, "doctor --accept-loss"))
	}
	cmdline.Notef(c, "Start the node with `%s`, and run doctor again.", commandIn(c, "run"))
	return cmdline.Print(c, result, func(p *cmdline.Page) {
		p.Linef("Kept %d blocks and %d local entries. The old journal is in %s.", result.Blocks, result.Entries, result.SetAside)
		if result.LostBlocks > 0 || result.Stranded > 0 {
			p.Linef("Blocks lost: at least %d. Later blocks whose records are kept too: %d.", max(1, result.LostBlocks), result.Stranded)
		}
	})
}

func acceptLoss(c *cli.Context, api *client.Client) error {
	status, err := api.Status(c.Context)
	if err == nil && status.Loss != nil {
		err = api.AcceptLoss(c.Context)
	}
	if err != nil {
		return err
	}
	return cmdline.Print(c, struct {
		Accepted *wire.Loss `json:"accepted"`
	}{status.Loss}, func(p *cmdline.Page) {
		if status.Loss == nil {
			p.Linef("The node knows of no loss.")
			return
		}
		p.Linef("The node vouches for its own log again. Repeat any revocation or rotation that it may have lost.")
	})
}
