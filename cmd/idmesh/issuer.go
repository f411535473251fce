package main

import (
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

func init() { commands = append(commands, issuerCommand) }

func issuerCommand() *cli.Command {
	return &cli.Command{
		Name:  "issuer",
		Usage: "replace the key that signs this node's anchors",
		Subcommands: []*cli.Command{{
			Name:  "rotate",
			Usage: "make a new issuer key, which inherits the trust in the old one",
			Description: `The old key signs its successor. Its anchors so far stay good, and nothing that it signs
later is believed. If the old key may be stolen, use ` + "`idmesh issuer revoke`" + ` instead.

Example:
  idmesh issuer rotate`,
			Flags:  []cli.Flag{forceFlag()},
			Action: rotateIssuer,
		}, {
			Name:  "revoke",
			Usage: "revoke a stolen issuer key for good, and make a new one",
			Description: `No node believes anything that the key has signed. Each member that trusted it must run
` + "`idmesh trust add`" + ` again, as its ` + "`idmesh doctor`" + ` says.

Examples:
  idmesh issuer revoke --reissue
  idmesh issuer revoke --reissue --key "$EARLIER_KEY"`,
			Flags: []cli.Flag{
				&cli.BoolFlag{Name: "reissue", Usage: "sign again what this node itself issued with the key and has not revoked"},
				&cli.BoolFlag{Name: "imported", Usage: "with --reissue, also sign again the key's anchors that were imported at this node"},
				&cli.StringFlag{Name: "key", Usage: "the issuer `KEY` to revoke, which may be an earlier one", DefaultText: "the present one"},
			},
			Action: revokeIssuer,
		}},
	}
}

func rotateIssuer(c *cli.Context) error {
	api, err := connect(c)
	if err != nil {
		return err
	}
	done, err := api.RotateIssuer(c.Context, wire.RotateIssuerRequest{Force: c.Bool("force")})
	if err != nil {
		return err
	}
	if err := cmdline.Print(c, done, func(p *cmdline.Page) {
		p.Field("issuer key", done.Issuer)
		p.Field("replaces", done.Previous)
	}); err != nil {
		return err
	}
	if done.PublishedElsewhere > 0 {
		cmdline.Notef(c, "Anchors of the old key that only other members had published, and that stay good: %d. "+
			"If you expected none, the key is stolen: run `idmesh issuer revoke --reissue --key %s`.", done.PublishedElsewhere, done.Previous)
	}
	cmdline.Notef(c, "Only this node has the new key, so run `idmesh backup` now.")
	return nil
}

func revokeIssuer(c *cli.Context) error {
	request := wire.RevokeIssuerRequest{Reissue: c.Bool("reissue"), Imported: c.Bool("imported")}
	if c.IsSet("key") {
		request.Key = new(c.String("key"))
		if _, err := identity.ParsePublicKey(*request.Key); err != nil {
			return cmdline.Usagef("--key: %w", err)
		}
	}
	if request.Imported && !request.Reissue {
		return cmdline.Usagef("--imported needs --reissue")
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	done, err := api.RevokeIssuer(c.Context, request)
	if err != nil {
		return ifNotFound(err, "`idmesh trust list` shows this node's issuer keys under its name")
	}
	if err := cmdline.Print(c, done, func(p *cmdline.Page) { describeRevokedIssuer(p, done) }); err != nil {
		return err
	}
	again := "idmesh issuer revoke --reissue --key " + done.Revoked
	switch r := done.Reissue; {
	case r == nil:
		cmdline.Notef(c, "No anchor of that key is believed now. To sign this node's own again, run `%s`.", again)
	case r.Waiting:
		cmdline.Notef(c, "This node may lack part of its own log, and signs its anchors again once it is sure of that; see `idmesh doctor`.")
	case r.Imported > 0:
		cmdline.Notef(c, "If you are sure that the thief signed none of the imported anchors, run `%s --imported`.", again)
	}
	cmdline.Notef(c, "Members that trusted the revoked key must run `idmesh trust add` again; `idmesh doctor` there gives the command. Then run `idmesh backup` here.")
	return nil
}

func describeRevokedIssuer(p *cmdline.Page, done wire.RevokedIssuer) {
	p.Field("revoked", done.Revoked)
	p.Field("issuer key", done.Issuer)
	r := done.Reissue
	if r == nil || r.Waiting {
		return
	}
	p.Field("signed again", r.Signed)
	for _, row := range []struct {
		what  string
		count int
	}{
		{"of those, revoked only by others", r.Restored},
		{"left out, as imported", r.Imported},
		{"left out, as published by others", r.Foreign},
		{"left out, as of another form", r.Unfit},
	} {
		if row.count > 0 {
			p.Field(row.what, row.count)
		}
	}
}
