package main

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func agentHistoryCommand() *cli.Command {
	return &cli.Command{
		Name:      "history",
		Usage:     "list the changes to an agent's keys, with the reasons for revoking them",
		ArgsUsage: "AGENT",
		Description: `AGENT is an agent id of the node asked, or agent_id@node. The latest change comes first.
A key's own revocation, like the revoking half of a recovery, shows only in the keys' statuses.

Example:
  idmesh agent history billing@acme`,
		Action: online(showHistory),
	}
}

func showHistory(c *cli.Context, api *client.Client) error {
	history, err := api.History(c.Context, c.Args().First())
	if err != nil {
		return ifNotFound(err, whereToLook(c.Args().First()))
	}
	return cmdline.Print(c, history, func(p *cmdline.Page) {
		p.Table("TIME", "CHANGE", "KEY", "STATUS NOW", "REASON")
		for _, step := range history.Steps {
			key := step.DID
			if key == "" {
				key = strings.Join(step.Ends, ",")
			}
			p.Row(formatTime(step.At), step.Kind, key, step.KeyStatus, cmp.Or(step.Reason, describeRecovery(step.Recovery)))
		}
	})
}

// revocationReason returns why an agent's home revoked one of its keys or, failing
// that, ended the agent. It is empty if the home gave no reason.
func revocationReason(ctx context.Context, api *client.Client, agent string, home wire.Home, did string) (string, error) {
	history, err := api.History(ctx, agent+"@"+home.PeerID)
	for _, step := range slices.Backward(history.Steps) {
		if step.Kind == "agent.revoke" && slices.Contains(step.Ends, did) || step.Kind == "agent.end" {
			return step.Reason, nil
		}
	}
	return "", err
}
