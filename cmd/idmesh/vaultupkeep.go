package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/agentkeys"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/keyring"
)

// publishing names the commands, besides vault's own, that go to a node anyway
// and so take the home's kept rotations with them.
var publishing = []string{"status", "invite", "peer", "agent", "resolve", "anchor", "trust"}

// withKeyUpkeep has those commands publish kept rotations before they run.
func withKeyUpkeep(all []*cli.Command) []*cli.Command {
	for _, command := range all {
		if !slices.Contains(publishing, command.Name) {
			continue
		}
		for _, leaf := range append([]*cli.Command{command}, command.Subcommands...) {
			if len(leaf.Subcommands) == 0 && leaf.Name != "verify" { // `anchor verify` uses no home
				leaf.Before = func(c *cli.Context) error {
					publishKept(c, command.Name == "agent")
					return nil
				}
			}
		}
	}
	return all
}

// publishKept asks for no passphrase but that of an agent whose key the command
// is about to use. Errors of the home itself are left to the command.
func publishKept(c *cli.Context, aboutAgent bool) {
	home, err := homeDir(c)
	if err != nil || c.Bool("help") {
		return
	}
	users, _ := keyring.New(home, nil).ListUnpublished()
	for _, id := range users {
		var secret func() ([]byte, error)
		named := aboutAgent && strings.TrimSpace(c.Args().First()) == id.String() && !c.Bool("force")
		if named {
			secret = passphrase(c)
		}
		if err := withUser(c, id, secret, func(c *cli.Context, user *keyring.User) error {
			list, err := user.Unpublished()
			if named || agentkeys.Owed(list) > 0 {
				catchUp(c, user)
			}
			return err
		}); err != nil {
			cmdline.Notef(c, "warning: %v", err)
		}
	}
}
