package main

import (
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/p2p/journal"
)

func initCommand() *cli.Command {
	return &cli.Command{
		Name:  "init",
		Usage: "found a mesh, or join one",
		Description: `Makes the node's keys and its config.toml in the home. A failed join can be run again.
A Pact registry's $` + secretKeyVariable + ` and $` + apiKeyVariable + ` are adopted if set.

Examples:
  idmesh init --name acme --listen /ip4/0.0.0.0/tcp/7421
  idmesh init --name globex --join "$INVITE"`,
		Flags: initFlags(),
		Action: func(c *cli.Context) error {
			home, fromFile, err := loadConfig(c)
			if err != nil {
				return err
			}
			config, err := withFlags(c, fromFile)
			if err != nil {
				return err
			}
			keys, err := pactKeys(c)
			if err != nil {
				return err
			}
			keys.Warn = func(warning string) { cmdline.Notef(c, "warning: %s: %s", apiKeyVariable, warning) }
			info, err := initialise(c, home, config, keys)
			if err != nil {
				return err
			}
			if saved, err := node.LoadConfig(home); err == nil && !reflect.DeepEqual(config, fromFile) && reflect.DeepEqual(saved, fromFile) {
				cmdline.Notef(c, "warning: the home had a config.toml, so the settings given here were not saved; edit that file")
			}
			cmdline.Notef(c, "The node is ready in %s. Start it with `%s`.", home, commandIn(c, "run"))
			if os.Getenv(dataDirVariable) != "" {
				cmdline.Notef(c, "To bring in the anchors of %s first, run `%s`.", dataDirVariable, commandIn(c, "anchor import"))
			}
			return cmdline.Print(c, info, func(p *cmdline.Page) { describeNode(p, info) })
		},
	}
}

func initFlags() []cli.Flag {
	return slices.Concat([]cli.Flag{
		&cli.StringFlag{Name: "name", Usage: "the node's `NAME` in the mesh", EnvVars: []string{"IDMESH_NAME"}, DefaultText: "from the host name"},
		&cli.StringFlag{Name: "join", Usage: "join the mesh that made `INVITE`", EnvVars: []string{"IDMESH_JOIN"}},
		&cli.StringFlag{Name: "url", Usage: "the node's public `URL`"},
		issuerKeyFlag(),
	}, configFlags(), newPassphraseFlags())
}

func initialise(c *cli.Context, home string, config node.Config, keys node.PactKeys) (node.Info, error) {
	if c.String("join") != "" && drawsProgress(config) {
		defer cmdline.Track(c, "Joining the mesh").Stop()
	}
	info, err := node.Init(c.Context, node.InitOptions{
		Home: home, Name: c.String("name"), URL: c.String("url"), Invite: strings.TrimSpace(c.String("join")),
		Config: &config, Passphrase: newPassphrase(c), Pact: keys,
	})
	switch {
	case errors.Is(err, journal.ErrLabel):
		err = cmdline.Usagef("%w", err)
	case errors.Is(err, node.ErrInitialised) && c.String("join") != "":
		err = cmdline.WithHint(err, "a node never changes its mesh; to join, move that home aside or choose another --home")
	case errors.Is(err, node.ErrInitialised):
		err = cmdline.WithHint(err, "start that node with `%s`, or choose another --home", commandIn(c, "run"))
	}
	return info, err
}

func describeNode(p *cmdline.Page, info node.Info) {
	p.Field("name", info.Name)
	p.Field("peer id", info.PeerID)
	p.Field("mesh id", info.MeshID)
	p.Field("issuer key", info.IssuerPublicKey)
}
