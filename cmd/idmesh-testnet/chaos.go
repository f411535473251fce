package main

import (
	"context"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/testnet"
)

func chaosCommand() *cli.Command {
	return &cli.Command{
		Name:        "chaos",
		Usage:       "put five nodes under load through faults, and check that nothing is lost or wrong",
		Description: "The exit status is 1 if a check fails, and the nodes' logs are then kept.\n\nExample:\n  idmesh-testnet chaos --rounds 20 --seed 7",
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "rounds", Usage: "how many faults, `N`", Value: 200},
			&cli.Uint64Flag{Name: "seed", Usage: "the `NUMBER` that picks them", Value: 1},
		},
		Action: chaos,
	}
}

func chaos(c *cli.Context) error {
	if c.IsSet("dir") || c.Int("rounds") < 1 {
		return cmdline.Usagef("chaos needs at least one round, and takes no --dir")
	}
	return attend(c.Context, func(ctx context.Context, printed func(error)) error {
		return testnet.Chaos(ctx, c.String("idmesh"), c.Int("rounds"), c.Uint64("seed"), func(r testnet.ChaosRound) {
			printed(cmdline.PrintLine(c, r, func(p *cmdline.Page) {
				p.Linef("ok %4d  %7d writes  %7d checks  %s", r.Number, r.Acknowledged, r.Checked, r.Fault)
			}))
		})
	})
}
