package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// blockPoll is how often --wait asks: a tenth of Base's block time.
const blockPoll = 200 * time.Millisecond

func waitForBlockFlag() cli.Flag {
	return &cli.DurationFlag{Name: "wait", Usage: "wait up to `SPAN` until it is in a block", DefaultText: "return once it is queued"}
}

func agentMintCommand() *cli.Command {
	return &cli.Command{
		Name:      "mint",
		Usage:     "give an agent its token on a chain",
		ArgsUsage: "ID",
		Description: `An agent gets one token on each chain. Running this again only shows how far it has come.

Examples:
  idmesh agent mint billing --chain base --wait 1m
  idmesh agent mint billing --chain algorand`,
		Flags: []cli.Flag{
			chainFlag(), waitForBlockFlag(),
			&cli.Uint64Flag{Name: "capability-bitmap", Usage: "record `BITS` on the token, such as 5 or 0b101"},
			&cli.BoolFlag{Name: "retry", Usage: "queue a mint that has failed again, though its fee may have been refunded"},
		},
		Action: online(mintToken),
	}
}

func mintToken(c *cli.Context, api *client.Client) error {
	agent, err := identity.ParseAgentID(strings.TrimSpace(c.Args().First()))
	if err != nil {
		return cmdline.Usagef("%w", err)
	}
	req := wire.MintRequest{AgentID: agent.String(), CapabilityBitmap: c.Uint64("capability-bitmap"), Retry: c.Bool("retry")}
	var mint wire.Mint
	name := chosenChain(c, api, baseChain)
	err = untilInBlock(c, &mint.Token, func() (err error) {
		mint, err = api.Mint(c.Context, name, req)
		req.Retry = false
		return err
	})
	if code := refused.Code(err); code == "not_configured" {
		token := wire.Token{Chain: name, Status: code}
		return errors.Join(err, cmdline.Print(c, token, func(p *cmdline.Page) { describeToken(p, req.AgentID, token) }))
	}
	if err != nil {
		return ifNotFound(err, "`idmesh agent list` shows this node's agents; only its home can mint for one")
	}
	return errors.Join(cmdline.Print(c, mint, func(p *cmdline.Page) {
		describeToken(p, mint.AgentID, mint.Token)
		p.Field("uri", mint.URI)
	}), jobOutcome(c, mint.Token, mint.Error))
}

func attestToken(c *cli.Context, api *client.Client) error {
	agent, err := identity.ParseAgentID(strings.TrimSpace(c.Args().First()))
	if err != nil {
		return cmdline.Usagef("%w", err)
	}
	anchor, err := anchors.ParseID(c.String("anchor-id"))
	if err != nil {
		return cmdline.Usagef("--anchor-id: %w", err)
	}
	var made wire.TokenAttestation
	name := chosenChain(c, api, baseChain)
	err = untilInBlock(c, &made.Token, func() (err error) {
		made, err = api.AttestToken(c.Context, name, agent, anchor)
		return err
	})
	if err != nil {
		return err
	}
	return errors.Join(cmdline.Print(c, made, func(p *cmdline.Page) {
		describeToken(p, made.AgentID, made.Token)
		p.Field("anchor", made.AnchorID)
	}), jobOutcome(c, made.Token, made.Error))
}

func onItsWay(job wire.Token) bool { return job.Status == "queued" || job.Status == "submitted" }

// untilInBlock calls ask, which sets job, for as long as --wait allows.
func untilInBlock(c *cli.Context, job *wire.Token, ask func() error) error {
	if c.Duration("wait") < 0 {
		return cmdline.Usagef("--wait must not be negative")
	}
	for deadline := time.Now().Add(c.Duration("wait")); ; time.Sleep(blockPoll) {
		if err := ask(); err != nil || !onItsWay(*job) || time.Now().After(deadline) {
			return err
		}
	}
}

// jobOutcome is nil if the job has come as far as the user asked for.
func jobOutcome(c *cli.Context, job wire.Token, why string) error {
	switch {
	case job.Status == "failed":
		return fmt.Errorf("the chain refused: %s", why)
	case job.Status == "burned":
		return errors.New("the agent's token is burned for good")
	case onItsWay(job) && c.Duration("wait") > 0:
		return cmdline.WithHint(fmt.Errorf("it is in no block after %s", c.Duration("wait")), "the node goes on trying; `%s` shows what delays it", commandIn(c, "chain status"))
	}
	return nil
}

func describeToken(p *cmdline.Page, agent string, t wire.Token) {
	p.Field("agent", agent)
	p.Field("chain", t.Chain)
	p.Field("status", t.Status)
	p.Field("token id", t.TokenID)
	p.Field("network", t.Network)
	p.Field("contract", t.Contract)
	p.Field("minter", t.Minter)
	p.Field("transaction", t.TxHash)
}

func checkToken(c *cli.Context, api *client.Client) error {
	agent := c.Args().First()
	name := chosenChain(c, api, func() string {
		if found, err := api.Resolve(c.Context, agent, 0); err == nil && len(found.Agents) == 1 && len(found.Agents[0].Tokens) == 1 {
			return found.Agents[0].Tokens[0].Chain
		}
		return baseChain()
	})
	check, err := api.CheckToken(c.Context, name, agent)
	if err != nil {
		return err
	}
	err = cmdline.Print(c, check, func(p *cmdline.Page) {
		describeToken(p, check.Handle, check.Claim)
		p.Field("verified", check.Verified)
		if t := check.Found; t != nil {
			p.Field("holder", t.Holder)
			p.Field("uri", t.URI)
			p.Field("attestors", t.Attestors)
		}
		for _, warning := range check.Warnings {
			p.Field("warning", warning)
		}
	})
	if !check.Verified {
		return errors.Join(err, errors.New(check.Reason))
	}
	return errors.Join(err, jobOutcome(c, check.Claim, ""))
}

func exportMints(c *cli.Context, api *client.Client) error {
	names := chainNames
	if c.IsSet("chain") {
		names = []string{c.String("chain")}
	}
	for _, name := range names {
		for mint, err := range api.Mints(c.Context, name) {
			if err == nil {
				err = cmdline.PrintLine(c, mint, nil)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
