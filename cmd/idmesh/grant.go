package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/client"
)

func init() { commands = append(commands, grantCommand) }

// maxGrantFile fits the longest grant in UTF-16.
const maxGrantFile = 128 << 10

func grantCommand() *cli.Command {
	return &cli.Command{
		Name:  "grant",
		Usage: "let another agent act for this one at a service",
		Description: `The delegate trades the grant for a token with ` + "`idmesh token --grant`" + `, if the service allows it as a delegate.
A grant ends early only if one of the two keys is revoked or rotated.

Examples:
  idmesh grant --user billing --to helper@globex --audience https://ledger.example.org --scope invoices:read --ttl 1h > helper.grant
  idmesh grant --user helper --to intern@globex --parent helper.grant --scope invoices:read`,
		Flags: []cli.Flag{
			vaultUserFlag(),
			&cli.StringFlag{Name: "to", Usage: "the delegate: an `AGENT` for the node to look up, or its key", Required: true},
			&cli.StringFlag{Name: "audience", Usage: "the service's `URL`; with --parent it may be left out"},
			&cli.StringSliceFlag{Name: "scope", Usage: "let the delegate use `SCOPE`; may be repeated"},
			&cli.StringFlag{Name: "ttl", Usage: "let the grant last for `SPAN`, at most 24h", DefaultText: "1h, or until its parent ends"},
			&cli.StringFlag{Name: "parent", Usage: "pass on part of the grant in `FILE`"},
			passphraseFlag(),
		},
		Action: makeGrant,
	}
}

func makeGrant(c *cli.Context) (err error) {
	request := client.GrantRequest{Audience: strings.TrimSpace(c.String("audience")), Scopes: c.StringSlice("scope")}
	if request.Life, err = spanFlag(c, "ttl"); err != nil {
		return err
	}
	if c.IsSet("ttl") && (request.Life < time.Second || request.Life > client.MaxGrantLife) {
		return cmdline.Usagef("--ttl must be from 1s to %s", usertext.FormatSpan(client.MaxGrantLife))
	}
	if request.Parent, err = grantFlag(c, "parent"); err != nil {
		return err
	}
	if request.Audience == "" && request.Parent == "" {
		return cmdline.Usagef("name the service with --audience")
	}
	if request.To, err = delegateKey(c); err != nil {
		return err
	}
	return onUser(func(c *cli.Context, user *keyring.User) error {
		key, err := user.SigningKey(time.Now())
		if err != nil {
			return err
		}
		defer key.Wipe()
		grant, err := client.SignGrant(key, request)
		if err != nil {
			return err
		}
		if warnIfDue(c, user); len(grant.Scopes) == 0 {
			cmdline.Notef(c, "warning: the grant gives no scopes; name them with --scope")
		}
		return cmdline.Print(c, grant, func(p *cmdline.Page) { p.Linef("%s", grant.JWT) })
	})(c)
}

// delegateKey asks a node only if --to is a name.
func delegateKey(c *cli.Context) (none identity.PublicKey, _ error) {
	name := strings.TrimSpace(c.String("to"))
	q, err := identity.ParseQuery(name)
	if err != nil {
		return none, cmdline.Usagef("--to: %w", err)
	}
	if !q.Key.IsZero() {
		return q.Key, nil
	}
	api, err := connect(c)
	if err != nil {
		return none, err
	}
	found, err := api.Resolve(c.Context, name, 0)
	if err != nil {
		return none, fmt.Errorf("--to: %w", err)
	}
	if found.Status != identity.Active {
		return none, fmt.Errorf("--to: the status of %s is %s", name, found.Status)
	}
	return identity.ParsePublicKey(found.DID)
}

// grantFlag returns the grant in the file that a flag names, or "" if it is absent.
func grantFlag(c *cli.Context, flag string) (string, error) {
	path := c.String(flag)
	if path == "" {
		return "", nil
	}
	if strings.HasPrefix(path, "eyJ") && compactJWT.MatchString(path) {
		return "", cmdline.Usagef("--%s takes the path of a file that holds the grant, or - for standard input", flag)
	}
	return parseFile(c, path, maxGrantFile, parseGrantFile)
}

var compactJWT = regexp.MustCompile(`^[\w-]+\.[\w-]+\.[\w-]+$`)

// parseGrantFile takes what `idmesh grant` printed, with or without --json, even if a
// mail program has broken it into lines.
func parseGrantFile(data []byte) (string, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return "", err
	}
	var printed client.Grant
	if json.Unmarshal(text, &printed) != nil {
		printed.JWT = strings.Join(strings.Fields(string(text)), "")
	}
	if !compactJWT.MatchString(printed.JWT) {
		return "", errors.New("this is not one grant, as `idmesh grant` prints it")
	}
	return printed.JWT, nil
}
