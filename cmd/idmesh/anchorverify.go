package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/verdict"
	"github.com/idmesh/idmesh/node/client"
)

func verifyAnchorsCommand() *cli.Command {
	return &cli.Command{
		Name:      "verify",
		Usage:     "check the anchors in a file, with no node and no home",
		ArgsUsage: "FILE",
		Description: `Checks each anchor's id, signature, expiry and issuer, and exits 0 only if all pass.
FILE holds an attestation, an issue response, a list, JSON Lines or an export; - is standard input.
An anchor that is revoked, or whose registry cannot say, passes with a warning unless --require-online.
One whose issuer key the registry says has revoked itself always fails.

Examples:
  idmesh anchor verify anchor.json --trusted-issuers trusted_issuers.json
  idmesh anchor verify anchor.json --trusted-issuers trusted_issuers.json \
    --registry http://127.0.0.1:7420 --require-online`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "trusted-issuers", Usage: "the issuers to believe: a `FILE` as 'idmesh trust list --json' prints", Required: true},
			&cli.StringFlag{Name: "registry", Usage: "ask the node or Pact registry at `URL` about revocations"},
			&cli.BoolFlag{Name: "require-online", Usage: "pass only the anchors that the registry says are not revoked"},
		},
		Action: verifyAnchors,
	}
}

func verifyAnchors(c *cli.Context) error {
	path := c.Args().First()
	v, err := newVerifier(c)
	if err != nil {
		return err
	}
	entries, err := parseFile(c, path, maxListFile, anchors.ParseFile)
	if err != nil {
		return err
	}
	verdicts, failed := make([]verdict.Verdict, len(entries)), 0
	for i, entry := range entries {
		verdicts[i] = v.Judge(c.Context, entry)
		if err := c.Err(); err != nil { // or an interrupted question would pass as "unknown"
			return err
		}
		if !verdicts[i].Valid {
			failed++
			cmdline.Notef(c, "%s: line %d: %s", fileName(path), entry.Line, verdicts[i].Error)
		} else if verdicts[i].Warning != "" {
			cmdline.Notef(c, "warning: %s: line %d: %s", fileName(path), entry.Line, verdicts[i].Warning)
		}
	}
	result := struct {
		Valid   bool              `json:"valid"`
		Anchors []verdict.Verdict `json:"anchors"`
	}{failed == 0, verdicts}
	if err := cmdline.Print(c, result, func(p *cmdline.Page) { tabulateVerdicts(p, verdicts) }); err != nil {
		return err
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d anchors failed", failed, len(entries))
	}
	return nil
}

func tabulateVerdicts(p *cmdline.Page, verdicts []verdict.Verdict) {
	p.Table("LINE", "RESULT", "REVOCATION", "ANCHOR", "TYPE", "NAME")
	for _, v := range verdicts {
		result := "failed"
		if v.Valid {
			result = "ok"
		}
		p.Row(v.Line, result, v.Revocation, v.AnchorID, v.Type, v.DisplayName)
	}
}

func newVerifier(c *cli.Context) (v *verdict.Verifier, err error) {
	v = &verdict.Verifier{RequireOnline: c.Bool("require-online")}
	if c.IsSet("registry") {
		if v.Registry, err = client.New(c.String("registry"), ""); err != nil {
			return nil, cmdline.Usagef("--registry: %w", err)
		}
		v.Registry.HTTP.Timeout = registryTimeout
		// The API key is for --node, and the registry may be a stranger.
		if own, err := client.New(c.String("node"), ""); err == nil && own.URL() == v.Registry.URL() {
			v.Registry = v.Registry.WithAPIKey(c.String("api-key"))
		}
	} else if v.RequireOnline {
		return nil, cmdline.Usagef("--require-online needs --registry")
	}
	if c.Args().First() == "-" && c.String("trusted-issuers") == "-" {
		return nil, cmdline.Usagef("FILE and --trusted-issuers cannot both be standard input")
	}
	v.Trust, err = parseFile(c, c.String("trusted-issuers"), maxListFile, anchors.ParseTrust)
	return v, err
}
