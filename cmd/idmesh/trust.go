package main

import (
	"cmp"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func trustCommand() *cli.Command {
	return &cli.Command{
		Name:  "trust",
		Usage: "choose whose anchors this node believes",
		Description: `The list is the node's own, and starts with its own issuer key alone.
These work whether or not the home's node is running.`,
		Subcommands: []*cli.Command{{
			Name:      "add",
			Usage:     "trust an issuer, or replace its scopes",
			ArgsUsage: "NODE|KEY",
			Description: `Examples:
  idmesh trust add globex
  idmesh trust add "$ISSUER_KEY" --name "KYB desk" --scopes kyb_verified,domain_verified`,
			Flags: []cli.Flag{
				&cli.StringSliceFlag{Name: "scopes", Usage: "trust it for these anchor `TYPES` only"},
				&cli.StringFlag{Name: "name", Usage: "a `NAME` to list it under"},
				passphraseFlag(),
			},
			Action: addTrust,
		}, {
			Name:        "list",
			Usage:       "list the trusted issuers",
			Description: "Example, which makes a file for `idmesh anchor verify`:\n  idmesh trust list --json > trusted_issuers.json",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(listTrust),
		}, {
			Name:        "remove",
			Usage:       "stop trusting an issuer",
			ArgsUsage:   "NAME|KEY",
			Description: "A name removes every key that is listed under it, and every issuer key of the member of that name.\n\nExample:\n  idmesh trust remove globex",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(removeTrust),
		}},
	}
}

func addTrust(c *cli.Context) error {
	request := wire.TrustRequest{Issuer: c.Args().First(), Name: c.String("name")}
	for _, scope := range c.StringSlice("scopes") {
		if _, err := anchors.ParseType(scope); err != nil {
			return cmdline.Usagef("--scopes: %w", err)
		}
		request.Scopes = append(request.Scopes, scope)
	}
	return evenOffline(func(c *cli.Context, api *client.Client) error {
		issuer, err := api.AddTrust(c.Context, request)
		if err != nil {
			return ifNotFound(err, "give a member from `idmesh peer list`, or the issuer key from that node's `idmesh status`")
		}
		return cmdline.Print(c, issuer, func(p *cmdline.Page) { tabulateIssuers(p, issuer) })
	})(c)
}

func listTrust(c *cli.Context, api *client.Client) error {
	trust, err := api.Trust(c.Context)
	if err != nil {
		return err
	}
	return cmdline.Print(c, wire.Trust{Issuers: trust}, func(p *cmdline.Page) { tabulateIssuers(p, trust...) })
}

func removeTrust(c *cli.Context, api *client.Client) error {
	answer, err := api.RemoveIssuers(c.Context, c.Args().First())
	if err != nil {
		return ifNotFound(err, "`idmesh trust list` shows the trusted issuers")
	}
	return cmdline.Print(c, answer, func(p *cmdline.Page) {
		p.Linef("no longer trusting %s", answer.Key)
		for _, issuer := range answer.Removed {
			if key := issuer.Key.Base58(); key != answer.Key {
				p.Linef("no longer trusting %s", key)
			}
		}
	})
}

func tabulateIssuers(p *cmdline.Page, issuers ...anchors.Issuer) {
	p.Table("KEY", "SCOPES", "NAME")
	for _, issuer := range issuers {
		scopes := "all"
		if issuer.Scopes != nil {
			scopes = cmp.Or(joinTypes(issuer.Scopes, ","), "none")
		}
		p.Row(issuer.Key.Base58(), scopes, issuer.Name)
	}
}

func joinTypes(types []anchors.Type, separator string) string {
	names := make([]string, len(types))
	for i, typ := range types {
		names[i] = string(typ)
	}
	return strings.Join(names, separator)
}
