package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
)

func init() { vaultCommands = append(vaultCommands, rekeyCommand) }

func rekeyCommand() *cli.Command {
	return &cli.Command{
		Name:  "rekey",
		Usage: "change the key file or passphrase that protects the node's vault",
		Description: `The node may be running. If this is interrupted, the old master or the new one opens the
vault. The old master.key is deleted, and copies of the vault made before still need it.

Examples:
  idmesh vault rekey --new-key-file
  idmesh vault rekey --passphrase-file old.txt --new-passphrase-file new.txt`,
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "new-key-file", Usage: "protect it by a new random master.key in the home"},
			&cli.StringFlag{Name: "new-passphrase-file", Usage: "protect it by the passphrase in `FILE`"},
			&cli.BoolFlag{Name: "ask-passphrase", Usage: "protect it by a passphrase typed now"},
			passphraseFlag(),
		},
		Action: rekey,
	}
}

func rekey(c *cli.Context) error {
	if c.String("node") != "" {
		return cmdline.Usagef("rekey changes the files of a home, so it takes --home and not --node or IDMESH_NODE")
	}
	var next func() ([]byte, error)
	// There is no default, which could drop a passphrase unasked.
	master := "passphrase"
	switch keyFile, path, ask := c.Bool("new-key-file"), c.String("new-passphrase-file"), c.Bool("ask-passphrase"); {
	case keyFile && path == "" && !ask:
		master = "key_file"
	case !keyFile && path != "" && !ask:
		next = func() ([]byte, error) { return readPassphrase(c, "new-passphrase-file") }
	case !keyFile && path == "" && ask:
		next = func() ([]byte, error) { return askPassphrase(c, true) }
	default:
		return cmdline.Usagef("give one of --new-key-file, --new-passphrase-file and --ask-passphrase")
	}
	home, err := homeDir(c)
	if err == nil {
		err = node.Rekey(home, passphrase(c), next)
	}
	if err != nil {
		return err
	}
	return cmdline.Print(c, map[string]string{"master": master}, func(p *cmdline.Page) {
		p.Linef("the vault has a new %s; make a new backup", strings.ReplaceAll(master, "_", " "))
	})
}
