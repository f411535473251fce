package main

import (
	"cmp"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func resolveCommand() *cli.Command {
	return &cli.Command{
		Name:      "resolve",
		Usage:     "say who a key is, who vouches for it, and whether it is still good",
		ArgsUsage: "QUERY",
		Description: `QUERY is a DID, a public key, an address, agent_id@node, or an agent id of the node asked.
The exit status is 0 only if the status is active.

Examples:
  idmesh resolve billing@acme
  idmesh resolve "$DID" --max-age 30s --json`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "max-age", Usage: "fail rather than answer from records older than `SPAN`"},
			&cli.StringFlag{Name: "membership-max-age", Usage: "fail if the founder or a steward, who could have ejected the home, was last heard from over `SPAN` ago"},
		},
		Action: resolve,
	}
}

func resolve(c *cli.Context) error {
	maxAge, badAge := spanFlag(c, "max-age")
	membershipMaxAge, badMembershipAge := spanFlag(c, "membership-max-age")
	if err := cmp.Or(badAge, badMembershipAge); err != nil {
		return err
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	answer, err := api.WithMembershipMaxAge(membershipMaxAge).Resolve(c.Context, c.Args().First(), maxAge)
	if err != nil {
		return ifNotFound(err, whereToLook(c.Args().First()))
	}
	list := make([]client.Anchor, len(answer.Anchors))
	for i, anchor := range answer.Anchors {
		list[i].AnchorFlags = anchor.AnchorFlags
		if list[i].Attestation, err = anchors.Parse(anchor.Attestation); err != nil {
			return fmt.Errorf("the node sent a bad anchor: %w", err)
		}
	}
	if err := cmdline.Print(c, answer, func(p *cmdline.Page) { describeResolution(p, answer, whyRevoked(c, api, answer), list) }); err != nil {
		return err
	}
	if answer.MoreAnchors {
		cmdline.Notef(c, "There are more anchors, and the good ones are shown first. `idmesh anchor list --subject %s --all` lists them all.", answer.DID)
	}
	if answer.Status != identity.Active {
		return fmt.Errorf("the status is %s, not active", answer.Status)
	}
	return nil
}

// whyRevoked returns the reason that the home of a key's only agent gave, if it can.
func whyRevoked(c *cli.Context, api *client.Client, answer wire.Resolution) string {
	if answer.Status != identity.Revoked || len(answer.Agents) != 1 {
		return ""
	}
	reason, _ := revocationReason(c.Context, api, answer.Agents[0].AgentID, answer.Agents[0].Home, answer.DID)
	return reason
}

// whereToLook is the next step after a query that finds nothing.
func whereToLook(query string) string {
	if _, err := identity.ParseAgentID(query); err == nil {
		return "`idmesh agent list` shows this node's agents; an agent of another member is agent_id@node"
	}
	return "`idmesh peer list` shows the members, and how fresh this node's copy of each one's records is"
}

func describeResolution(p *cmdline.Page, answer wire.Resolution, reason string, list []client.Anchor) {
	p.Field("status", answer.Status)
	p.Field("reason", reason)
	p.Field("did", answer.DID)
	p.Field("successor", answer.Successor)
	if answer.OverlapUntil != nil {
		p.Field("overlap until", formatTime(*answer.OverlapUntil))
	}
	p.Field("members as of", formatAge(answer.MembershipAsOf))
	if len(answer.Agents) > 0 {
		p.Table("AGENT", "STATUS NOW", "KEY NOW", "EXPIRES", "AS OF")
	}
	for _, agent := range answer.Agents {
		p.Row(agent.Handle, agent.Status, agent.DID, formatExpiry(agent.KeyExpiresAt), formatAge(agent.AsOf))
	}
	if len(list) > 0 {
		tabulateAnchors(p, list)
	}
}
