package main

import (
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
)

func exportAnchorsCommand() *cli.Command {
	return &cli.Command{
		Name:  "export",
		Usage: "print anchors and their revocations as a file for Boxer, verify or import",
		Description: `Has the published, unexpired anchors of the issuers that the node trusts, revoked ones included.
Boxer checks nothing, so what --all adds is among the signed "attestations" only.

Examples:
  idmesh anchor export > anchors.json
  idmesh anchor export --subject "$DID" > provider.json`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "subject", Usage: "only the anchors about `KEY`"},
			&cli.BoolFlag{Name: "all", Usage: "add expired and untrusted anchors"},
			&cli.BoolFlag{Name: "unpublished", Usage: "add the anchors that the node keeps to itself"},
		},
		Action: exportAnchors,
	}
}

func exportAnchors(c *cli.Context) (err error) {
	options := client.ExportOptions{All: c.Bool("all"), Unpublished: c.Bool("unpublished")}
	if c.IsSet("subject") {
		if options.Subject, err = parseSubject(c); err != nil {
			return err
		}
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	export, err := api.ExportAnchors(c.Context, options)
	if err != nil {
		return err
	}
	if len(export.Attestations) == 0 && (!options.All || !options.Unpublished) {
		cmdline.Notef(c, "No anchors. --all adds expired and untrusted ones, and --unpublished those kept on the node.")
	}
	return cmdline.Print(c, export, nil)
}
