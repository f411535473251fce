package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func deployContract(c *cli.Context, api *client.Client) error {
	name := chosenChain(c, api, baseChain)
	made, err := api.Deploy(c.Context, name, c.Bool("yes"))
	if refused.Code(err) == "confirmation_required" {
		if !cmdline.IsTerminal(os.Stdin) {
			return cmdline.WithHint(err, "pass --yes, or run the command in a terminal")
		}
		if err := confirmDeployment(c, api, name); err != nil {
			return err
		}
		made, err = api.Deploy(c.Context, name, true)
	}
	if refused.Code(err) == "unavailable" {
		return cmdline.WithHint(err, "run it again later; a deployment that has been mined meanwhile is kept")
	}
	if err != nil {
		return err
	}
	return printContract(c, made, "minter")
}

func confirmDeployment(c *cli.Context, api *client.Client, name string) error {
	chains, err := api.Chains(c.Context)
	if err != nil {
		return err
	}
	for _, chain := range chains {
		if chain.Name == strings.TrimSpace(name) {
			cmdline.Notef(c, "This spends real money on %s from %s, whose balance is %s.", chain.Network, chain.Address, cmp.Or(chain.Balance, "unknown"))
			for _, warning := range chain.Warnings {
				cmdline.Notef(c, "warning: %s", warning)
			}
		}
	}
	fmt.Fprint(c.App.ErrWriter, "Deploy the IDNFT? [y/N] ")
	answer, err := interruptible(c.Context, func() ([]byte, error) { return bufio.NewReader(os.Stdin).ReadBytes('\n') })
	if word := strings.ToLower(strings.TrimSpace(string(answer))); err != nil || word != "y" && word != "yes" {
		return errors.New("nothing was deployed")
	}
	return nil
}

func grantMinter(c *cli.Context, api *client.Client) error {
	minter, err := identity.ParseAddress(c.Args().First())
	if err != nil {
		return cmdline.Usagef("%w", err)
	}
	change, label := api.GrantMinter, "minter"
	if c.Bool("revoke") {
		change, label = api.RevokeMinter, "former minter"
	}
	changed, err := change(c.Context, chosenChain(c, api, baseChain), minter)
	if err != nil {
		return err
	}
	return printContract(c, changed, label)
}

func printContract(c *cli.Context, change wire.ContractChange, minterLabel string) error {
	return cmdline.Print(c, change, func(p *cmdline.Page) {
		p.Field("network", change.Network)
		p.Field("contract", change.Contract)
		p.Field(minterLabel, change.Minter)
		p.Field("transaction", change.TxHash)
	})
}
