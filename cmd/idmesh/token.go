package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/oauth2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/cmd/internal/wholefile"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
)

func init() { commands = append(commands, accessTokenCommand) }

const (
	// keyPoll is how soon --write notices that the agent's key has changed.
	keyPoll = 200 * time.Millisecond
	// renewalRetry is its pause after a failure.
	renewalRetry = 2 * time.Second
)

func accessTokenCommand() *cli.Command {
	return &cli.Command{
		Name:  "token",
		Usage: "get an access token for a service",
		Description: `The node must be the one that has the service. It need not be the agent's home, and takes no API key.

Examples:
  idmesh token --user billing --audience https://ledger.example.org
  idmesh token --user billing --audience https://ledger.example.org --scope invoices:read --node https://id.example.org
  idmesh token --user billing --audience https://ledger.example.org --write /run/billing/token
  idmesh token --user helper --grant helper.grant`,
		Flags: []cli.Flag{
			vaultUserFlag(),
			&cli.StringFlag{Name: "audience", Usage: "the service's `URL`; with --grant it may be left out"},
			&cli.StringSliceFlag{Name: "scope", Usage: "ask for only this `SCOPE`; may be repeated", DefaultText: "all that are granted"},
			&cli.StringFlag{Name: "grant", Usage: "act for another agent, by the grant in `FILE`"},
			&cli.StringFlag{Name: "write", Usage: "keep running, and keep a fresh token in `FILE`"},
			&cli.StringFlag{Name: "issuer", Usage: "the node's OAuth issuer, if that is not the `URL` by which it is reached"},
			passphraseFlag(),
		},
		Action: getAccessToken,
	}
}

func getAccessToken(c *cli.Context) error {
	tokens, err := openTokenSource(c)
	if err != nil {
		return err
	}
	token, err := tokens.Token()
	if err != nil {
		return tokenHint(err)
	}
	if path := c.String("write"); path != "" {
		return keepFresh(c, path, tokens, token)
	}
	result := accessTokenOf(token)
	result.Token = token.AccessToken
	return cmdline.Print(c, result, func(p *cmdline.Page) { p.Linef("%s", token.AccessToken) })
}

func openTokenSource(c *cli.Context) (_ oauth2.TokenSource, err error) {
	request := client.TokenRequest{
		Audience: strings.TrimSpace(c.String("audience")), Scopes: c.StringSlice("scope"), Issuer: strings.TrimSpace(c.String("issuer")),
	}
	if request.Grant, err = grantFlag(c, "grant"); err != nil {
		return nil, err
	}
	if request.Audience == "" && request.Grant == "" {
		return nil, cmdline.Usagef("name the service with --audience")
	}
	// OpenAgent would make a key for a name that has none.
	if err := onUser(func(c *cli.Context, user *keyring.User) error {
		warnIfDue(c, user)
		return user.CheckAge(time.Now())
	})(c); err != nil {
		return nil, err
	}
	home, err := homeDir(c)
	if err != nil {
		return nil, err
	}
	api, err := connect(c)
	if err != nil {
		return nil, err
	}
	agent, err := api.OpenAgent(home, strings.TrimSpace(c.String("user")), passphrase(c))
	if err != nil {
		return nil, err
	}
	return agent.TokenSource(c.Context, api, request), nil
}

var tokenHints = map[string]string{
	"invalid_client":      "`idmesh resolve` shows whether the agent's key is active at that node",
	"unauthorized_client": "an admin of the service's node can see why with `idmesh service explain`",
	"invalid_target":      "ask the node that has the service, with --node",
	"stale":               "`idmesh status` at the service's node shows which member it has not heard from",
}

func tokenHint(err error) error {
	if _, other := errors.AsType[*client.IssuerError](err); other {
		return cmdline.WithHint(err, "use that URL as --node or, if you know that the two are one node, as --issuer")
	}
	if hint := tokenHints[refused.Code(err)]; hint != "" {
		return cmdline.WithHint(err, "%s", hint)
	}
	return err
}

type accessToken struct {
	Token     string `json:"token,omitempty"`
	File      string `json:"file,omitempty"`
	Scope     string `json:"scope"`
	ExpiresAt string `json:"expires_at"`
}

func accessTokenOf(token *oauth2.Token) accessToken {
	scope, _ := token.Extra("scope").(string)
	return accessToken{Scope: scope, ExpiresAt: formatTime(token.Expiry)}
}

// keepFresh runs until it is interrupted. It outlasts a refusal, since the service may
// let the agent in again, but not a grant that has ended.
func keepFresh(c *cli.Context, path string, tokens oauth2.TokenSource, written *oauth2.Token) error {
	if err := writeToken(c, path, written); err != nil {
		return err
	}
	for pause, complaint := keyPoll, ""; ; {
		select {
		case <-time.After(pause):
		case <-c.Done():
			return nil
		}
		token, err := tokens.Token()
		if err == nil && token.AccessToken != written.AccessToken {
			err = writeToken(c, path, token)
		}
		switch pause = renewalRetry; {
		case err == nil:
			written, pause, complaint = token, keyPoll, ""
		case refused.Code(err) == "invalid_request":
			return err
		case err.Error() != complaint && c.Err() == nil:
			complaint = err.Error()
			cmdline.Notef(c, "warning: %s was not renewed: %s", path, complaint)
		}
	}
}

// writeToken adds no newline, which many programs would send as part of the token.
func writeToken(c *cli.Context, path string, token *oauth2.Token) error {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return cmdline.Usagef("--write: %s is not a plain file; to print the token, leave the flag out", path)
	}
	file, err := wholefile.Create(path)
	if err != nil {
		return fmt.Errorf("--write: %w", err)
	}
	if _, err = io.WriteString(file, token.AccessToken); err == nil {
		err = file.Commit()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return fmt.Errorf("--write: %w", err)
	}
	result := accessTokenOf(token)
	result.File = path
	return cmdline.PrintLine(c, result, func(p *cmdline.Page) { p.Linef("%s has a token that lasts until %s", path, result.ExpiresAt) })
}
