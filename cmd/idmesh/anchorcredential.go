package main

import (
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
)

func credentialCommand() *cli.Command {
	return &cli.Command{
		Name:        "credential",
		Usage:       "print one of this node's anchors as a W3C Verifiable Credential",
		Description: "The node needs a public URL, at which it serves the status list.\n\nExample:\n  idmesh anchor credential --anchor-id \"$ID\"",
		Flags:       []cli.Flag{&cli.StringFlag{Name: "anchor-id", Usage: "the anchor's `ID`", Required: true}},
		Action: func(c *cli.Context) error {
			id, err := anchors.ParseID(c.String("anchor-id"))
			if err != nil {
				return cmdline.Usagef("--anchor-id: %w", err)
			}
			api, err := connect(c)
			if err != nil {
				return err
			}
			credential, err := api.Credential(c.Context, id)
			if err != nil {
				return err
			}
			return cmdline.Print(c, credential, nil)
		},
	}
}
