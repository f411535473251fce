package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
)

func endAgent(c *cli.Context, api *client.Client) error {
	id, err := identity.ParseAgentID(strings.TrimSpace(c.Args().First()))
	if err != nil {
		return cmdline.Usagef("%w", err)
	}
	agent, err := api.EndAgent(c.Context, id, c.String("reason"))
	if err != nil {
		return ifNotFound(err, "only an agent's own node can end it; `idmesh agent list` shows this node's agents")
	}
	return cmdline.Print(c, agent, func(p *cmdline.Page) { p.Linef("%s has ended.", agent.Handle) })
}
