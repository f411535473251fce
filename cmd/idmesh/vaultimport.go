package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/mindx"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/client"
)

func init() { vaultCommands = append(vaultCommands, vaultImportCommand) }

func vaultImportCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		Usage:     "take the wallets and secrets of a mindX vault",
		ArgsUsage: "DIR",
		Description: `DIR holds entries.json and .salt, and is only read. Each wallet becomes an agent of the
node. Nothing is replaced, so the command can be run again. It exits with 1 if it refused
any entry.

Examples:
  idmesh vault import vault_bankon
  idmesh vault import vault_bankon --passphrase-file mindx.txt --operator "$ADDRESS"`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "key-file", Usage: "the mindX vault's key `FILE`", DefaultText: "DIR/.master.key"},
			&cli.StringFlag{Name: "passphrase-file", Usage: "read the mindX vault's passphrase from `FILE`"},
			&cli.StringFlag{Name: "operator", Usage: "the operator's `ADDRESS`, for wallets that name none"},
		},
		Action: online(importMindX),
	}
}

func importMindX(c *cli.Context, api *client.Client) error {
	if _, err := identity.ParseAddress(c.String("operator")); c.String("operator") != "" && err != nil {
		return cmdline.Usagef("--operator: %w", err)
	}
	entries, err := readMindX(c)
	if err != nil {
		return err
	}
	defer func() {
		for _, e := range entries {
			clear(e.Secret)
		}
	}()
	progress := cmdline.Track(c, "Importing agents")
	results, err := mindx.Import(c.Context, api, entries, c.String("operator"), progress.Set)
	progress.Stop()
	if err != nil {
		return fmt.Errorf("%w; what was taken so far is kept, and the command can be run again", err)
	}
	return reportMindX(c, results)
}

func readMindX(c *cli.Context) ([]vault.MindXEntry, error) {
	dir := c.Args().First()
	if filepath.Base(dir) == "entries.json" {
		dir = filepath.Dir(dir)
	}
	master := vault.Master{KeyFile: c.String("key-file"), Passphrase: passphrase(c)}
	switch usual := filepath.Join(dir, ".master.key"); {
	case master.KeyFile != "" && c.String("passphrase-file") != "":
		return nil, cmdline.Usagef("give --key-file or --passphrase-file, not both")
	case master.KeyFile != "":
		if err := checkSecretPath("key-file", master.KeyFile); err != nil {
			return nil, err
		}
	case c.String("passphrase-file") == "":
		if _, err := os.Stat(usual); err == nil {
			master.KeyFile = usual
		}
	}
	return vault.ReadMindX(dir, master)
}

func reportMindX(c *cli.Context, results []mindx.Result) error {
	report := struct {
		Entries []mindx.Result `json:"entries"`
	}{results}
	err := cmdline.Print(c, report, func(p *cmdline.Page) {
		p.Table("ENTRY", "OUTCOME", "REASON")
		for _, result := range results {
			p.Row(result.ID, result.Outcome, result.Reason)
		}
	})
	failed := 0
	for _, result := range results {
		if result.Outcome == mindx.Refused {
			failed++
		}
	}
	if err == nil && failed > 0 {
		err = fmt.Errorf("%d of %d entries were refused; the others are in the vault", failed, len(results))
	}
	return err
}
