package main

import (
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/testnet"
)

func chainCommand() *cli.Command {
	return &cli.Command{
		Name:  "chain",
		Usage: "run an EVM chain in memory until interrupted",
		Description: `This is what "up --chain" starts. It has the chain id of Base Sepolia, and listens on loopback.

Example:
  idmesh-testnet chain --port 8545 --fund "$ADDRESS"`,
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "port", Usage: "serve JSON-RPC on `PORT`", DefaultText: "a free one"},
			&cli.StringSliceFlag{Name: "fund", Usage: "start `ADDRESS` with 100 ETH; may be repeated"},
		},
		Action: runChain,
	}
}

func runChain(c *cli.Context) error {
	config := devchain.Config{ChainID: testnet.ChainID, Port: c.Int("port")}
	if config.Port < 0 || config.Port > 65535 {
		return cmdline.Usagef("--port must be from 1 to 65535")
	}
	for _, text := range c.StringSlice("fund") {
		address, err := identity.ParseAddress(text)
		if err != nil {
			return cmdline.Usagef("--fund: %w", err)
		}
		config.Funded = append(config.Funded, address)
	}
	chain, err := devchain.Start(config)
	if err != nil {
		return err
	}
	result := struct {
		RPC string `json:"rpc"`
		ID  uint64 `json:"chain_id"`
	}{chain.URL, config.ChainID}
	if err = cmdline.Print(c, result, func(p *cmdline.Page) { p.Linef("%s", chain.URL) }); err == nil {
		<-c.Done()
	}
	return errors.Join(err, chain.Close())
}
