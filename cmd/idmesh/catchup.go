package main

import (
	"context"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// blocksOf counts the blocks that a node holds, and those that it knows of.
func blocksOf(status wire.Status) (held, known uint64) {
	for _, origin := range status.Origins {
		held, known = held+origin.Height, known+max(origin.Height, origin.KnownHeight)
	}
	return held, known
}

// awaitCatchUp shows progress until the node lacks no block that it knows of.
func awaitCatchUp(ctx context.Context, c *cli.Context, api *client.Client) error {
	var progress *cmdline.Progress
	for {
		status, err := api.Status(ctx)
		if err != nil {
			return err
		}
		held, known := blocksOf(status)
		if held == known && !status.CatchingUp {
			return nil
		}
		if progress == nil {
			progress = cmdline.Track(c, "Fetching blocks")
			defer progress.Stop()
		}
		progress.Set(int64(held), int64(known))
		select {
		case <-time.After(statusPoll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
