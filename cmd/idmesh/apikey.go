package main

import (
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func apiKeyCommand() *cli.Command {
	return &cli.Command{
		Name:        "apikey",
		Usage:       "make, list and revoke the node's API keys",
		Description: "These work whether or not the home's node is running.",
		Subcommands: []*cli.Command{{
			Name:  "create",
			Usage: "make a key and print it, this once",
			Description: `An admin may do everything, an issuer may issue and revoke anchors, and read may only read.
agent:ID may manage that one agent, and agent:PREFIX* all whose ids begin with PREFIX.

Examples:
  idmesh apikey create --scope issuer --note "KYB desk"
  key=$(idmesh apikey create --scope agent:billing)
  idmesh apikey create --scope 'agent:shop-*' --ttl 12h
  idmesh apikey create --scope agent:intern --max-key-life 30d --renewable=false`,
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "scope", Usage: "the key's `SCOPE`: admin, issuer, read, agent:ID or agent:PREFIX*", Required: true},
				&cli.StringFlag{Name: "ttl", Usage: "let the key work for `SPAN`", DefaultText: "until it is revoked"},
				&cli.StringFlag{Name: "note", Usage: "`TEXT` to know the key by"},
				&cli.StringFlag{Name: "max-key-life", Usage: "let the signing keys of the agents that it registers live at most `SPAN`"},
				&cli.BoolFlag{Name: "renewable", Value: true, Usage: "with =false, those agents cannot move their key's expiry later by rotating"},
				idempotencyFlag(),
				passphraseFlag(),
			},
			Action: evenOffline(createAPIKey),
		}, {
			Name:        "list",
			Usage:       "list the keys, without their secrets",
			Description: "Example:\n  idmesh apikey list",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(listAPIKeys),
		}, {
			Name:        "confirm",
			Usage:       "let keys that a restore has held work again",
			ArgsUsage:   "ID...",
			Description: "Confirm only keys that you did not revoke after the backup was made.\n\nExample:\n  idmesh apikey confirm \"$ID\"",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(confirmAPIKeys),
		}, {
			Name:        "revoke",
			Usage:       "end a key",
			ArgsUsage:   "ID",
			Description: "ID is as `idmesh apikey list` shows it.\n\nExample:\n  idmesh apikey revoke \"$ID\"",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(revokeAPIKey),
		}},
	}
}

func createAPIKey(c *cli.Context, api *client.Client) error {
	for _, name := range []string{"max-key-life", "ttl"} {
		if _, err := spanFlag(c, name); err != nil {
			return err
		}
	}
	request := wire.APIKeyRequest{Scope: c.String("scope"), Note: c.String("note"), MaxKeyLife: c.String("max-key-life"), TTL: c.String("ttl")}
	if !c.Bool("renewable") {
		request.Renewable = new(false)
	}
	key, err := api.CreateAPIKey(repeatable(c), request)
	if err != nil {
		return err
	}
	cmdline.Notef(c, "Made key %s with scope %s. It cannot be shown again.", key.ID, key.Scope)
	if !key.ExpiresAt.IsZero() {
		cmdline.Notef(c, "It expires at %s.", formatTime(key.ExpiresAt))
	}
	return cmdline.Print(c, key, func(p *cmdline.Page) { p.Linef("%s", key.Key) })
}

func listAPIKeys(c *cli.Context, api *client.Client) error {
	keys, err := api.APIKeys(c.Context)
	if err != nil {
		return err
	}
	return cmdline.Print(c, wire.APIKeys{Keys: keys}, func(p *cmdline.Page) {
		p.Table("ID", "SCOPE", "CREATED", "NOTE")
		for _, key := range keys {
			if key.MaxKeyLife != "" {
				key.Scope += " (keys live " + key.MaxKeyLife + ")"
			}
			if key.Renewable != nil && !*key.Renewable {
				key.Scope += " (not renewable)"
			}
			if time.Until(key.ExpiresAt) > 0 {
				key.Scope += " (until " + formatTime(key.ExpiresAt) + ")"
			} else if !key.ExpiresAt.IsZero() {
				key.Scope += " (expired)"
			}
			if key.Held {
				key.Scope += " (held)"
			}
			p.Row(key.ID, key.Scope, formatTime(key.CreatedAt), key.Note)
		}
	})
}

func confirmAPIKeys(c *cli.Context, api *client.Client) error {
	var confirmed wire.APIKeys
	for _, id := range c.Args().Slice() {
		key, err := api.ConfirmAPIKey(c.Context, id)
		if err != nil {
			return err
		}
		confirmed.Keys = append(confirmed.Keys, key)
	}
	return cmdline.Print(c, confirmed, func(p *cmdline.Page) {
		for _, key := range confirmed.Keys {
			p.Linef("Confirmed key %s with scope %s.", key.ID, key.Scope)
		}
	})
}

func revokeAPIKey(c *cli.Context, api *client.Client) error {
	key, err := api.RevokeAPIKey(c.Context, c.Args().First())
	if err != nil {
		return ifNotFound(err, "`idmesh apikey list` shows the ids")
	}
	return cmdline.Print(c, key, func(p *cmdline.Page) { p.Linef("revoked key %s with scope %s", key.ID, key.Scope) })
}
