package main

import (
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
)

func init() { commands = append(commands, oauthCommand) }

func oauthCommand() *cli.Command {
	return &cli.Command{
		Name:  "oauth",
		Usage: "look after the node's OAuth server",
		Subcommands: []*cli.Command{{
			Name:  "rotate-key",
			Usage: "sign access tokens with other keys from now on",
			Description: `The earlier keys stay published until their tokens have ended, so no request fails.

Examples:
  idmesh oauth rotate-key
  idmesh oauth rotate-key --compromised`,
			Flags:  []cli.Flag{&cli.BoolFlag{Name: "compromised", Usage: "withdraw every key at once, which ends every token"}},
			Action: online(rotateTokenKeys),
		}},
	}
}

func rotateTokenKeys(c *cli.Context, api *client.Client) error {
	rotation, err := api.RotateTokenKeys(c.Context, c.Bool("compromised"))
	if err != nil {
		return err
	}
	return cmdline.Print(c, rotation, func(p *cmdline.Page) {
		p.Table("ALGORITHM", "KEY ID")
		for _, key := range rotation.Signing {
			p.Row(key.Algorithm, key.ID)
		}
		if rotation.OldKeysUntil.IsZero() {
			p.Linef("No earlier key is published any more.")
		} else {
			p.Linef("The earlier keys stay published until %s, when their tokens have ended.", formatTime(rotation.OldKeysUntil))
		}
	})
}
