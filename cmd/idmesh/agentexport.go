package main

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
)

func agentExportCommand() *cli.Command {
	return &cli.Command{
		Name:      "export",
		Usage:     "give an agent's private key to another library",
		ArgsUsage: "ID",
		Description: `The copy is not encrypted, and does not follow a rotation. It is never written to a terminal.

Examples:
  idmesh agent export billing --format jwk > billing.jwk
  idmesh agent export billing --format pem | kubectl create secret generic billing --from-file=key.pem=/dev/stdin`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "format", Usage: "`FORMAT`: jwk, or pem for PKCS #8", Value: "jwk"},
			passphraseFlag(),
		},
		Action: exportAgentKey,
	}
}

func exportAgentKey(c *cli.Context) error {
	id, err := identity.ParseAgentID(strings.TrimSpace(c.Args().First()))
	if err != nil {
		return cmdline.Usagef("%w", err)
	}
	format := strings.ToLower(strings.TrimSpace(c.String("format")))
	if format != "jwk" && format != "pem" {
		return cmdline.Usagef("--format must be jwk or pem")
	}
	if cmdline.IsTerminal(c.App.Writer) {
		return cmdline.WithHint(errors.New("a private key is not shown on a terminal"), "send it to a pipe, or to a file after `umask 077`")
	}
	return withUser(c, id, passphrase(c), func(c *cli.Context, user *keyring.User) error {
		key, err := user.SigningKey(time.Now())
		if err != nil {
			return err
		}
		defer key.Wipe()
		seed := key.Secret()
		defer clear(seed)
		private := ed25519.NewKeyFromSeed(seed)
		if format == "jwk" {
			// It has no alg, since libraries differ on whether that is EdDSA or Ed25519.
			return cmdline.Print(c, jose.JSONWebKey{Key: private, KeyID: key.Public().DID()}, nil)
		}
		return printPEM(c, private)
	})
}

func printPEM(c *cli.Context, private ed25519.PrivateKey) error {
	der, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return err
	}
	text := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	return cmdline.Print(c, map[string]string{"pem": text}, func(p *cmdline.Page) {
		for line := range strings.Lines(text) {
			p.Linef("%s", strings.TrimSpace(line))
		}
	})
}
