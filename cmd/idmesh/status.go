package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:  "status",
		Usage: "show the node and its copy of each member's log",
		Description: `Two nodes show the same digest exactly when they hold the same records.
LACKS counts the blocks that a member has announced and this node has yet to fetch.

Examples:
  idmesh status
  idmesh status --wait 10m
  idmesh status --node http://127.0.0.1:7420 --json`,
		Flags:  []cli.Flag{&cli.StringFlag{Name: "wait", Usage: "first wait up to `SPAN` for the node to catch up, and fail if it does not"}},
		Action: showStatus,
	}
}

func showStatus(c *cli.Context) error {
	wait, err := spanFlag(c, "wait")
	if err != nil {
		return err
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	if wait > 0 {
		ctx, cancel := context.WithTimeout(c.Context, wait)
		defer cancel()
		if err = awaitCatchUp(ctx, c, api); errors.Is(err, context.DeadlineExceeded) {
			return cmdline.WithHint(fmt.Errorf("the node has not caught up after %s", wait),
				"`%s` shows what it lacks, and `%s` which members it cannot reach", commandIn(c, "status"), commandIn(c, "doctor"))
		} else if err != nil {
			return err
		}
	}
	status, err := api.Status(c.Context)
	if err != nil {
		return err
	}
	return cmdline.Print(c, status, func(p *cmdline.Page) {
		describeNode(p, node.Info{Name: status.Name, PeerID: status.PeerID, MeshID: status.MeshID, IssuerPublicKey: status.IssuerPublicKey})
		p.Field("role", status.Role)
		p.Field("api", api.URL())
		p.Field("version", status.Version)
		p.Field("members", status.Members)
		p.Field("peers", fmt.Sprint(status.Peers, " connected"))
		p.Field("records", status.Records)
		if held, known := blocksOf(status); held < known {
			p.Field("catching up", fmt.Sprintf("%d%%, %d of %d blocks", 100*held/known, held, known))
		} else if status.CatchingUp {
			p.Field("catching up", "yes")
		}
		if status.Loss != nil {
			p.Field("own log", "may lack blocks; see `idmesh doctor`")
		}
		p.Field("digest", status.Digest)
		for _, chain := range status.Chains {
			p.Field("chain "+chain.Name, summarizeChain(chain))
		}
		p.Table("ORIGIN", "HEIGHT", "LACKS", "RECORDS", "SKIPPED", "FORKS", "AS OF")
		for _, origin := range status.Origins {
			lacks := max(origin.KnownHeight, origin.Height) - origin.Height
			p.Row(cmp.Or(origin.Name, origin.PeerID), origin.Height, lacks, origin.Records, origin.Skipped, origin.Forks, formatAge(origin.AsOf))
		}
	})
}
