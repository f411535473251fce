package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
)

func authCommand() *cli.Command {
	return &cli.Command{
		Name:  "auth",
		Usage: "print a Bearer token",
		Description: `A node takes the token if it is its audience and the key is a registered agent's.

Examples:
  idmesh vault auth --user dexter
  idmesh vault auth --user dexter --audience https://id.example.org --ttl 5m`,
		Flags: []cli.Flag{
			vaultUserFlag(),
			&cli.StringFlag{Name: "audience", Usage: "`WHO` the token is for: a node's peer id or public URL, or another service", DefaultText: "the node in use"},
			&cli.StringFlag{Name: "ttl", Usage: "let the token last for `SPAN`, at most 24h", DefaultText: "1h"},
			passphraseFlag(),
		},
		Action: onUser(printToken),
	}
}

func printToken(c *cli.Context, user *keyring.User) error {
	life, err := spanFlag(c, "ttl")
	if err != nil {
		return err
	}
	if life = cmp.Or(life, time.Hour); life < time.Second || life > identity.MaxTokenLife {
		return cmdline.Usagef("--ttl must be from 1s to %v", identity.MaxTokenLife)
	}
	key, err := user.SigningKey(time.Now())
	if err != nil {
		return err
	}
	defer key.Wipe()
	audience, err := tokenAudience(c)
	if err != nil {
		return err
	}
	now := time.Now() // after any wait at the prompt
	token, err := identity.SignToken(key, user.ID(), audience, now, life)
	if err != nil {
		return err
	}
	warnIfDue(c, user)
	return cmdline.Print(c, struct {
		Token     string `json:"token"`
		Audience  string `json:"audience,omitempty"`
		ExpiresAt string `json:"expires_at"`
	}{token, audience, formatTime(now.Add(life))}, func(p *cmdline.Page) { p.Linef("%s", token) })
}

func tokenAudience(c *cli.Context) (string, error) {
	if audience := strings.TrimSpace(c.String("audience")); audience != "" {
		return audience, nil
	}
	api, err := nodeInUse(c)
	if err != nil {
		return "", err
	}
	if api == nil {
		cmdline.Notef(c, "warning: no node is running, so the token has no audience and no node will take it; name one with --audience")
		return "", nil
	}
	status, err := api.Status(c.Context)
	if err != nil {
		cmdline.Notef(c, "warning: the node did not give its peer id (%v), so the token is for %s; that must be its public URL", err, api.URL())
		return api.URL(), c.Err()
	}
	return status.PeerID, nil
}
