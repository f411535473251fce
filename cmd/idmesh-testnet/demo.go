package main

import (
	"context"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/testnet"
)

func demoCommand() *cli.Command {
	return &cli.Command{
		Name:        "demo",
		Usage:       "take agents through their lives on three nodes and a chain, and clean up",
		Description: "Each step is checked, and the exit status is 1 if one fails.\n\nExample:\n  idmesh-testnet demo",
		Action:      demo,
	}
}

func demo(c *cli.Context) error {
	if c.IsSet("dir") {
		return cmdline.Usagef("demo takes no --dir; it makes a temporary folder and removes it")
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	err = attend(c.Context, func(ctx context.Context, printed func(error)) error {
		return testnet.Demo(ctx, c.String("idmesh"), self, func(step testnet.Step) { printed(printStep(c, step)) })
	})
	if err == nil {
		cmdline.Notef(c, "Every step passed. The nodes and the chain are stopped and their files removed.")
	}
	return err
}

func printStep(c *cli.Context, step testnet.Step) error {
	result := struct {
		Step   string  `json:"step"`
		Detail string  `json:"detail,omitempty"`
		Millis float64 `json:"ms"`
	}{step.Did, step.Detail, float64(step.Took.Microseconds()) / 1000}
	return cmdline.PrintLine(c, result, func(p *cmdline.Page) {
		p.Linef("ok %7.1f ms  %s", result.Millis, step.Did)
		if step.Detail != "" {
			p.Linef("%15s  %s", "", step.Detail)
		}
	})
}
