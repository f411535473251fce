package main

import (
	"cmp"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:  "status",
		Usage: "show the node and its copy of each member's log",
		Description: `Two nodes show the same digest exactly when they hold the same records.

Examples:
  idmesh status
  idmesh status --node http://127.0.0.1:7420 --json`,
		Action: online(showStatus),
	}
}

func showStatus(c *cli.Context, api *client.Client) error {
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
		if status.CatchingUp {
			p.Field("records", fmt.Sprint(status.Records, ", catching up"))
		} else {
			p.Field("records", status.Records)
		}
		p.Field("digest", status.Digest)
		for _, chain := range status.Chains {
			p.Field("chain "+chain.Name, summarizeChain(chain))
		}
		p.Table("ORIGIN", "HEIGHT", "RECORDS", "SKIPPED", "FORKS", "AS OF")
		for _, origin := range status.Origins {
			p.Row(cmp.Or(origin.Name, origin.PeerID), origin.Height, origin.Records, origin.Skipped, origin.Forks, formatAge(origin.AsOf))
		}
	})
}
