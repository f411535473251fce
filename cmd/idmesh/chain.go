package main

import (
	"cmp"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func init() { commands = append(commands, chainCommand) }

// chainNames are those that a node can know.
var chainNames = []string{"base", "algorand"}

// chainFlag is read by [chosenChain].
func chainFlag() cli.Flag {
	return &cli.StringFlag{Name: "chain", Usage: "the chain's `NAME`, base or algorand", DefaultText: "the one that is configured, or else base"}
}

// chosenChain returns the chain that --chain names, or else the node's only one.
// If that does not decide, it returns what fallback does.
func chosenChain(c *cli.Context, api *client.Client, fallback func() string) string {
	if c.IsSet("chain") {
		return c.String("chain")
	}
	// If the node cannot be asked, the command's own request says why.
	if status, err := api.Status(c.Context); err == nil && len(status.Chains) == 1 {
		return status.Chains[0].Name
	}
	return fallback()
}

func baseChain() string { return chainNames[0] }

func chainCommand() *cli.Command {
	return &cli.Command{
		Name:        "chain",
		Usage:       "set up and watch the chains on which agents get tokens",
		Description: "A chain is turned on in config.toml, under [chains.base] or [chains.algorand].",
		Subcommands: []*cli.Command{{
			Name:        "status",
			Usage:       "show each chain's address to fund, its balance and its queue",
			Description: "A balance is up to 30 seconds old.\n\nExample:\n  idmesh chain status",
			Action:      online(showChains),
		}, {
			Name:  "deploy",
			Usage: "create the IDNFT contract, and mint on it from now on",
			Description: `The node's gas address pays, and becomes the contract's admin. On a mainnet this asks first.

Examples:
  idmesh chain deploy
  idmesh chain deploy --yes --json`,
			Flags:  []cli.Flag{chainFlag(), &cli.BoolFlag{Name: "yes", Usage: "spend real money without asking"}},
			Action: online(deployContract),
		}, {
			Name:        "grant",
			Usage:       "let another node mint on this node's contract",
			ArgsUsage:   "ADDRESS",
			Description: "ADDRESS is the one that `idmesh chain status` shows there.\n\nExamples:\n  idmesh chain grant \"$THEIR_ADDRESS\"\n  idmesh chain grant --revoke \"$THEIR_ADDRESS\"",
			Flags:       []cli.Flag{chainFlag(), &cli.BoolFlag{Name: "revoke", Usage: "take the role back; the node can still burn its tokens"}},
			Action:      online(grantMinter),
		}, {
			Name:        "mints",
			Usage:       "export the node's mints as JSON Lines",
			Description: "Example:\n  idmesh chain mints > idnft_mints.jsonl",
			Flags:       []cli.Flag{&cli.StringFlag{Name: "chain", Usage: "only those on the chain `NAME`"}},
			Action:      online(exportMints),
		}, {
			Name:      "attest",
			Usage:     "record an anchor on an agent's token",
			ArgsUsage: "ID",
			Description: `The anchor must be good, from a trusted issuer, and about the agent's present key.
Its id and issuer become public for good.

Example:
  idmesh chain attest billing --anchor-id "$ANCHOR" --wait 1m`,
			Flags:  []cli.Flag{chainFlag(), &cli.StringFlag{Name: "anchor-id", Usage: "the anchor's `ID`"}, waitForBlockFlag()},
			Action: online(attestToken),
		}, {
			Name:        "check",
			Usage:       "compare any agent's token with the chain",
			ArgsUsage:   "AGENT",
			Description: "The exit status is 0 only if the chain bears out the home, and the token is not burned.\nAn agent with a token on one chain only needs no --chain.\n\nExample:\n  idmesh chain check billing@acme",
			Flags:       []cli.Flag{chainFlag()},
			Action:      online(checkToken),
		}},
	}
}

func showChains(c *cli.Context, api *client.Client) error {
	chains, err := api.Chains(c.Context)
	if err != nil {
		return err
	}
	if len(chains) == 0 {
		cmdline.Notef(c, "No chain is configured. Fill in [chains.base] or [chains.algorand] in config.toml, and restart the node.")
	}
	return cmdline.Print(c, wire.Chains{Chains: chains}, func(p *cmdline.Page) {
		for _, chain := range chains {
			p.Table("chain", chain.Name)
			p.Field("network", chain.Network)
			p.Field("state", explainChain(chain))
			p.Field("address to fund", chain.Address)
			p.Field("balance", cmp.Or(chain.Balance, "unknown"))
			p.Field("contract", chain.Contract)
			p.Field("queue", fmt.Sprintf("%d queued, %d submitted, %d confirmed but not final", chain.Queued, chain.Submitted, chain.Confirmed))
			if !chain.OldestAt.IsZero() {
				p.Field("oldest job", formatAge(&chain.OldestAt))
			}
			for _, warning := range chain.Warnings {
				p.Field("warning", warning)
			}
		}
	})
}

// explainChain gives a state with its cause or its next step.
func explainChain(chain wire.Chain) string {
	detail := cmp.Or(chain.Error, map[wire.ChainState]string{
		wire.ChainNeedsFunds: "send some to " + chain.Address,
		wire.ChainNoContract: "run `idmesh chain deploy`",
	}[chain.State])
	if detail == "" {
		return string(chain.State)
	}
	return string(chain.State) + ": " + detail
}

func summarizeChain(chain wire.Chain) string {
	return fmt.Sprintf("%s (balance %s, %d waiting)", explainChain(chain), cmp.Or(chain.Balance, "unknown"), chain.Queued+chain.Submitted)
}
