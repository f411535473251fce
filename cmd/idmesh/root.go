package main

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/rootfile"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/root"
)

func init() { commands = append(commands, rootCommand) }

func rootCommand() *cli.Command {
	return &cli.Command{
		Name:  "root",
		Usage: "keep offline keys that can replace the founder",
		Description: `A root is a set of keys and a threshold. Each change is a proposal: a file that a node
prints, that enough keys sign where they are kept, and that is then submitted to a node.`,
		Subcommands: []*cli.Command{{
			Name:      "keygen",
			Usage:     "make a root key under a passphrase, and print its DID",
			ArgsUsage: "FILE",
			Description: `It needs no node, and never replaces a file. Keep FILE off every node's machine.

Example:
  idmesh root keygen alice.key`,
			Flags:  []cli.Flag{passphraseFlag()},
			Action: makeRootKey,
		}, {
			Name:  "init",
			Usage: "print a proposal for the mesh's first root",
			Description: `Run it at the founder. Nothing changes until the proposal is signed and submitted there.

Example:
  idmesh root init --key $ALICE --key $BOB --key $CAROL --threshold 2 > root.json`,
			Flags:  rootKeyFlags(true),
			Action: func(c *cli.Context) error { return proposeRoot(c, wire.RootChange{First: true}) },
		}, {
			Name:  "propose",
			Usage: "print a proposal for a new founder, new root keys or both",
			Description: `Run it at any member, even one that a thief has ejected. What the old founder did to the
membership stands, but for what lies past --height or --before. The effect on each member is
shown, and nothing changes until the proposal is signed and submitted.

Examples:
  idmesh root propose --founder globex --before 36h > root.json
  idmesh root propose --key $ALICE --key $BOB --key $DAVE --threshold 2 > root.json`,
			Flags: append([]cli.Flag{
				&cli.StringFlag{Name: "founder", Usage: "make `NODE` the founder: a peer id, or a name as it was at the cut"},
				&cli.StringFlag{Name: "height", Usage: "keep the old founder's authority up to height `N`"},
				&cli.StringFlag{Name: "before", Usage: "keep it in the blocks that had reached this node by `WHEN`: a span ago, a date, or an RFC 3339 time"},
				&cli.BoolFlag{Name: "by-arrival", Usage: "with --before, disbelieve the dates of blocks that came later"},
			}, rootKeyFlags(false)...),
			Action: proposeNextRoot,
		}, {
			Name:      "sign",
			Usage:     "show what a proposal does, and add a signature to its file",
			ArgsUsage: "PROPOSAL",
			Description: `It needs no node. The proposal is shown before the passphrase is asked for.

Example:
  idmesh root sign root.json --key-file alice.key`,
			Flags:  []cli.Flag{&cli.StringFlag{Name: "key-file", Usage: "sign with the root key in `FILE`", Required: true}, passphraseFlag()},
			Action: signRoot,
		}, {
			Name:      "submit",
			Usage:     "make a signed proposal the mesh's root",
			ArgsUsage: "PROPOSAL",
			Description: `The first root is submitted at the founder, and any other at any member. It is safe to repeat.

Example:
  idmesh root submit root.json`,
			Flags:  []cli.Flag{forceFlag()},
			Action: submitRoot,
		}, {
			Name:        "show",
			Usage:       "show the root, those before it, and any rivals",
			Description: "Example:\n  idmesh root show",
			Action:      printRoots((*client.Client).Roots),
		}, {
			Name:        "acknowledge",
			Usage:       "stop this node's alarm about the rival roots that it holds",
			Description: "They are kept as evidence, and a new one raises the alarm again.\n\nExample:\n  idmesh root acknowledge",
			Action:      printRoots((*client.Client).AcknowledgeRivalRoots),
		}},
	}
}

func rootKeyFlags(required bool) []cli.Flag {
	return []cli.Flag{
		&cli.StringSliceFlag{Name: "key", Usage: "a root key's `DID`; repeat it for every key that the root is to have", Required: required},
		&cli.StringFlag{Name: "threshold", Usage: "require the signatures of `N` keys", Required: required},
	}
}

func proposeNextRoot(c *cli.Context) error {
	cut, err := parseCut(c)
	switch {
	case err != nil:
		return err
	case !c.IsSet("founder") && !c.IsSet("key") && !c.IsSet("threshold"):
		return cmdline.Usagef("give --founder, or --key and --threshold, or both")
	case !c.IsSet("founder") && (c.IsSet("height") || c.IsSet("before")):
		return cmdline.Usagef("--height and --before cut the old founder's authority, so they need --founder")
	case c.Bool("by-arrival") && !c.IsSet("before"):
		return cmdline.Usagef("--by-arrival needs --before")
	case c.IsSet("key") && !c.IsSet("threshold"):
		return cmdline.Usagef("--key needs --threshold")
	}
	return proposeRoot(c, wire.RootChange{Founder: c.String("founder"), Height: cut.Height, Before: cut.Before, ByArrival: c.Bool("by-arrival")})
}

// proposeRoot prints the proposal alone on standard output, and all else as notes.
func proposeRoot(c *cli.Context, change wire.RootChange) (err error) {
	for i, text := range c.StringSlice("key") {
		key, err := identity.ParsePublicKey(text)
		if err != nil {
			return cmdline.Usagef("--key number %d: %w", i+1, err)
		}
		change.Keys = append(change.Keys, key.DID())
	}
	if c.IsSet("threshold") {
		if change.Threshold, err = strconv.ParseUint(c.String("threshold"), 10, 64); err != nil || change.Threshold == 0 {
			return cmdline.Usagef("--threshold: %q is not a whole number from 1 up", c.String("threshold"))
		}
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	proposed, err := api.ProposeRoot(c.Context, change)
	if err != nil {
		return ifNotFound(err, "`idmesh peer list` shows the members")
	}
	proposal, err := root.ParseProposal(proposed.Proposal.Body, proposed.Proposal.Follows, nil)
	if err != nil {
		return err
	}
	noteProposal(c, proposal)
	if proposal.Handover != nil {
		peers, err := api.Peers(c.Context)
		if err != nil {
			return err
		}
		noteMembers(c, proposed.Changes, peers)
	}
	if proposal.Threshold == uint64(len(proposal.Keys)) && c.IsSet("threshold") {
		cmdline.Notef(c, "warning: the threshold takes every key, so if one is lost the root can never change again")
	} else if proposal.Threshold == 1 && c.IsSet("threshold") {
		cmdline.Notef(c, "warning: the threshold is 1, so whoever steals one key can take the mesh")
	}
	cmdline.Notef(c, "%s", rootfile.Progress(proposal))
	return cmdline.Print(c, proposed.Proposal, nil)
}

func noteProposal(c *cli.Context, p root.Proposal) {
	for _, line := range rootfile.Describe(p) {
		cmdline.Notef(c, "%s", line)
	}
}

// noteMembers also lists those that do not change, since a cut that is too late shows
// only there: as a thief's member that stays in, or an honest one that stays out.
func noteMembers(c *cli.Context, changes []wire.MemberChange, peers []wire.Peer) {
	cmdline.Notef(c, "By the blocks that this node holds, the members will be:")
	changed := map[string]bool{}
	for _, m := range changes {
		changed[m.PeerID] = true
		cmdline.Notef(c, "  %s (%s): %s", cmp.Or(m.NameAfter, m.NameBefore), m.PeerID, describeMemberChange(m))
	}
	for _, p := range peers {
		if !changed[p.PeerID] {
			cmdline.Notef(c, "  %s (%s): still %s", p.Name, p.PeerID, p.Role)
		}
	}
}

func describeMemberChange(m wire.MemberChange) string {
	text := "still " + m.RoleAfter
	if m.RoleBefore != m.RoleAfter {
		text = fmt.Sprintf("from %s to %s", m.RoleBefore, m.RoleAfter)
	}
	if m.NameBefore != "" && m.NameAfter != "" && m.NameBefore != m.NameAfter {
		text += ", no longer named " + m.NameBefore
	}
	if m.NameAfter != "" && m.URLBefore != m.URLAfter {
		text += ", with the URL " + strconv.Quote(m.URLAfter)
	}
	return text
}

func submitRoot(c *cli.Context) error {
	proposal, err := parseFile(c, c.Args().First(), root.MaxProposalSize, rootfile.ParseProposal)
	if err != nil {
		return err
	}
	return printRoots(func(api *client.Client, ctx context.Context) (wire.Roots, error) {
		return api.SubmitRoot(ctx, wire.RootSubmission{Proposal: rootfile.Encode(proposal), Force: c.Bool("force")})
	})(c)
}

func printRoots(get func(*client.Client, context.Context) (wire.Roots, error)) cli.ActionFunc {
	return online(func(c *cli.Context, api *client.Client) error {
		roots, err := get(api, c.Context)
		if err != nil {
			return err
		}
		names := map[string]string{}
		peers, _ := api.Peers(c.Context) // without them, peer ids stand alone
		for _, p := range peers {
			names[p.PeerID] = p.Name
		}
		return cmdline.Print(c, roots, func(p *cmdline.Page) { showRoots(p, roots, names) })
	})
}

func showRoots(p *cmdline.Page, roots wire.Roots, names map[string]string) {
	if len(roots.Roots) == 0 {
		p.Linef("The mesh has no root, so its founder cannot be replaced. The founder makes one with `idmesh root init`.")
		return
	}
	newest := roots.Roots[len(roots.Roots)-1]
	p.Field("root", newest.Number)
	p.Field("founder", strings.TrimSpace(names[roots.Founder]+" "+roots.Founder))
	p.Field("threshold", fmt.Sprintf("%d of %d", newest.Threshold, len(newest.Keys)))
	for _, key := range newest.Keys {
		p.Field("key", key)
	}
	p.Table("ROOT", "STATE", "FOUNDER", "CUT", "KEYS", "ID")
	row := func(r wire.Root, state string) {
		cut := ""
		if r.Handover != nil {
			cut = strconv.FormatUint(r.Handover.CutHeight, 10)
		}
		p.Row(r.Number, state, cmp.Or(names[r.Founder], r.Founder), cut, fmt.Sprintf("%d/%d", r.Threshold, len(r.Keys)), r.ID)
	}
	for _, r := range roots.Roots {
		row(r, "accepted")
	}
	for _, r := range roots.Rivals {
		row(r, "RIVAL")
	}
}
