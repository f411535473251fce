package main

import (
	"context"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func peerCommand() *cli.Command {
	return &cli.Command{
		Name:        "peer",
		Usage:       "list and change the mesh's members",
		Description: "NODE is a member's name or peer id.",
		Subcommands: []*cli.Command{{
			Name:        "list",
			Usage:       "list present and former members",
			Description: "Example:\n  idmesh peer list",
			Action:      online(listPeers),
		}, {
			Name:      "eject",
			Usage:     "remove a member for good",
			ArgsUsage: "NODE",
			Description: `Its agents become orphaned, and its peer id can never join again. The blocks that this
node holds from it still count, unless --height or --before cuts them earlier, as after a break-in.
A cut cannot be undone, so look at it with --dry-run first.

Examples:
  idmesh peer eject globex
  idmesh peer eject globex --before 36h --dry-run`,
			Flags:  cutFlags(),
			Action: ejectPeer,
		}, {
			Name:        "promote",
			Usage:       "make a member a steward, who may invite and eject",
			ArgsUsage:   "NODE",
			Description: "Only the founder may.\n\nExample:\n  idmesh peer promote globex",
			Action:      changePeer((*client.Client).Promote),
		}, {
			Name:      "demote",
			Usage:     "make a steward a plain member",
			ArgsUsage: "NODE",
			Description: `Only the founder may. Its admissions and ejections stand, but for those past
--height or --before.

Example:
  idmesh peer demote globex --height 120`,
			Flags:  cutFlags(),
			Action: cutPeer((*client.Client).Demote),
		}, {
			Name:        "rename",
			Usage:       "change a member's name or public URL",
			ArgsUsage:   "NODE",
			Description: "Only the founder or a steward may.\n\nExample:\n  idmesh peer rename globex --name initech",
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "name", Usage: "the new `NAME`"},
				&cli.StringFlag{Name: "url", Usage: "the new public `URL`, or \"\" for none"},
			},
			Action: renamePeer,
		}, {
			Name:        "block",
			Usage:       "refuse connections to a member",
			ArgsUsage:   "NODE",
			Description: "It stays a member, and its records still arrive through others.\n\nExample:\n  idmesh peer block globex",
			Action:      changePeer((*client.Client).Block),
		}, {
			Name:        "unblock",
			Usage:       "undo a block",
			ArgsUsage:   "NODE",
			Description: "Example:\n  idmesh peer unblock globex",
			Action:      changePeer((*client.Client).Unblock),
		}},
	}
}

func listPeers(c *cli.Context, api *client.Client) error {
	peers, err := api.Peers(c.Context)
	if err != nil {
		return err
	}
	return cmdline.Print(c, wire.Peers{Peers: peers}, func(p *cmdline.Page) { tabulatePeers(p, peers...) })
}

func tabulatePeers(p *cmdline.Page, peers ...wire.Peer) {
	p.Table("NAME", "ROLE", "LINK", "AS OF", "PEER ID", "URL", "RULES")
	for _, peer := range peers {
		link := "down"
		switch {
		case peer.Self:
			link = "self"
		case peer.Blocked:
			link = "blocked"
		case peer.Connected:
			link = "up"
		}
		rules := ""
		if peer.Rules > 0 {
			rules = strconv.FormatUint(peer.Rules, 10)
		}
		p.Row(peer.Name, peer.Role, link, formatAge(peer.AsOf), peer.PeerID, peer.URL, rules)
	}
}

// changePeer applies change to the member that the argument names, and shows
// that member.
func changePeer(change func(*client.Client, context.Context, string) (wire.Peer, error)) cli.ActionFunc {
	return online(func(c *cli.Context, api *client.Client) error {
		peer, err := change(api, c.Context, c.Args().First())
		if err != nil {
			return ifNotFound(err, "`idmesh peer list` shows the members")
		}
		return cmdline.Print(c, peer, func(p *cmdline.Page) {
			if peer.Cut != nil {
				showCut(p, *peer.Cut, c.Bool("dry-run"))
			}
			if !c.Bool("dry-run") {
				tabulatePeers(p, peer)
			}
		})
	})
}

func showCut(p *cmdline.Page, cut wire.CutEffect, dryRun bool) {
	if dryRun {
		p.Linef("This is a dry run; nothing has changed.")
	}
	p.Linef("The cut keeps the log up to height %d of %d. Blocks held here that it voids: %d.", cut.Height, cut.KnownHeight, cut.VoidedBlocks)
	for _, records := range cut.VoidedRecords {
		p.Linef("%8d  %s", records.Count, records.Kind)
	}
}

func cutFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "height", Usage: "keep its blocks up to height `N`"},
		&cli.StringFlag{Name: "before", Usage: "keep the blocks that had reached this node by `WHEN`: a span ago, a date, or an RFC 3339 time"},
		&cli.BoolFlag{Name: "dry-run", Usage: "show what the cut would void, and change nothing"},
		&cli.BoolFlag{Name: "highest-heads", Usage: "of a log with over 64 heads, keep the highest 64 and void the other branches"},
	}
}

func cutPeer(change func(*client.Client, context.Context, string, wire.Cut) (wire.Peer, error)) cli.ActionFunc {
	return func(c *cli.Context) error {
		cut, err := parseCut(c)
		if err != nil {
			return err
		}
		cut.DryRun, cut.HighestHeads = c.Bool("dry-run"), c.Bool("highest-heads")
		return changePeer(func(api *client.Client, ctx context.Context, node string) (wire.Peer, error) {
			return change(api, ctx, node, cut)
		})(c)
	}
}

func ejectPeer(c *cli.Context) error {
	if err := cutPeer((*client.Client).Eject)(c); err != nil || c.Bool("dry-run") {
		return err
	}
	cmdline.Notef(c, "A member that trusts it as an issuer still believes its anchors, until `idmesh trust remove` is run there.")
	return nil
}

func parseCut(c *cli.Context) (wire.Cut, error) {
	if !c.IsSet("height") {
		before, err := momentFlag(c, "before", past)
		return wire.Cut{Before: before}, err
	}
	if c.IsSet("before") {
		return wire.Cut{}, cmdline.Usagef("--height and --before both name the cut; give one")
	}
	// Not a number flag, which would read 010 as eight.
	height, err := strconv.ParseUint(c.String("height"), 10, 64)
	if err != nil {
		return wire.Cut{}, cmdline.Usagef("--height: %q is not a whole number from 0 up", c.String("height"))
	}
	return wire.Cut{Height: &height}, nil
}

func renamePeer(c *cli.Context) error {
	var rename wire.Rename
	if c.IsSet("name") {
		rename.Name = new(c.String("name"))
	}
	if c.IsSet("url") {
		rename.URL = new(c.String("url"))
	}
	if rename == (wire.Rename{}) {
		return cmdline.Usagef("--name or --url is missing")
	}
	return changePeer(func(api *client.Client, ctx context.Context, node string) (wire.Peer, error) {
		return api.Rename(ctx, node, rename)
	})(c)
}
