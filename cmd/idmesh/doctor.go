package main

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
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
		Description: `It exits 1 if it finds anything. With --refill, it replaces a stopped node's damaged journal
with all that can be read of it; peers supply the rest at the next start.

Example:
  idmesh doctor`,
		Flags: []cli.Flag{&cli.BoolFlag{Name: "refill", Usage: "set the journal aside and keep what can be read"}, passphraseFlag()},
		Action: func(c *cli.Context) error {
			if c.Bool("refill") {
				return refill(c)
			}
			return doctor(c)
		},
	}
}

func doctor(c *cli.Context) error {
	checks, stopped, err := checkHome(c)
	if err != nil {
		return err
	}
	err = evenOffline(func(c *cli.Context, api *client.Client) error {
		found, err := api.Checks(c.Context)
		checks = append(checks, slices.DeleteFunc(found, func(k wire.Check) bool { return stopped && k.Name == "peers" })...)
		return err
	})(c)
	if errors.Is(err, node.ErrDamaged) {
		checks = append(checks, wire.Check{Name: "store", Detail: err.Error(), Advice: hint(err)})
	} else if err != nil {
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

func showChecks(p *cmdline.Page, checks []wire.Check) {
	for _, k := range checks {
		if k.OK {
			p.Linef("ok       %-12s %s", k.Name, k.Detail)
			continue
		}
		p.Linef("PROBLEM  %-12s %s", k.Name, k.Detail)
		for subjects := range slices.Chunk(k.Subjects, 4) {
			p.Linef("%22s%s", "", strings.Join(subjects, "  "))
		}
		p.Linef("%22s%s", "", k.Advice)
	}
}

// checkHome looks at what a node cannot see of itself, and reports whether the
// home's node is stopped.
func checkHome(c *cli.Context) (checks []wire.Check, stopped bool, err error) {
	home, err := homeDir(c)
	if err != nil || c.String("node") != "" || !node.Initialised(home) {
		return nil, false, err
	}
	config, err := node.LoadConfig(home)
	if err != nil {
		return nil, false, err
	}
	checks = append(checks, checkPermissions(home))
	if _, err := awaitLocal(c, home); errors.Is(err, client.ErrNotRunning) {
		return append(checks, checkPort(config.API.Listen)), true, nil
	}
	return checks, false, nil
}

func checkPermissions(home string) wire.Check {
	var loose []string
	for _, name := range []string{"master.key", "vault.json", "running.json", "journal", "VAULT"} {
		if info, err := os.Stat(filepath.Join(home, name)); err == nil && info.Mode().Perm()&fs.FileMode(0o077) != 0 {
			loose = append(loose, name)
		}
	}
	if loose == nil {
		return wire.Check{Name: "permissions", OK: true, Detail: "secrets are closed to other users"}
	}
	return wire.Check{Name: "permissions", Detail: "open to other users:", Subjects: loose, Advice: "run chmod -R go-rwx on " + home}
}

func checkPort(addr string) wire.Check {
	listener, err := net.Listen("tcp", addr)
	if err == nil {
		err = listener.Close()
	}
	if err != nil {
		return wire.Check{Name: "port", Detail: err.Error(), Advice: "stop what is using it, or change api.listen in config.toml"}
	}
	return wire.Check{Name: "port", OK: true, Detail: fmt.Sprintf("the node is stopped, and %s is free for it", addr)}
}

func refill(c *cli.Context) error {
	if c.String("node") != "" {
		return cmdline.Usagef("--refill works on a home's files, so run it on the node's machine, without --node")
	}
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	result, err := node.Refill(c.Context, home, passphrase(c))
	if errors.Is(err, node.ErrBusy) {
		return cmdline.WithHint(err, "stop the node first")
	}
	if err != nil {
		return err
	}
	if result.Unreadable {
		cmdline.Notef(c, "warning: the old journal cannot be opened, so agents' secrets and API keys are lost unless you have a backup")
	}
	cmdline.Notef(c, "Start the node with `%s`, and run doctor again.", commandIn(c, "run"))
	return cmdline.Print(c, result, func(p *cmdline.Page) {
		p.Linef("Kept %d blocks and %d local entries. The old journal is in %s.", result.Blocks, result.Entries, result.SetAside)
	})
}
