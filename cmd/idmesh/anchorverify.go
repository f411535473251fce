package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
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

// revocationState is what is known of an anchor's revocation.
type revocationState string

const (
	notChecked    revocationState = "not_checked"
	notRevoked    revocationState = "not_revoked"
	revoked       revocationState = "revoked"
	unknown       revocationState = "unknown"
	issuerRevoked revocationState = "issuer_revoked"
)

// verdict is the result for one entry of a file.
type verdict struct {
	Line        int             `json:"line"`
	AnchorID    string          `json:"anchor_id,omitempty"`
	Type        anchors.Type    `json:"anchor_type,omitempty"`
	DisplayName string          `json:"display_name,omitempty"`
	Valid       bool            `json:"valid"`
	Revocation  revocationState `json:"revocation"`
	Error       string          `json:"error,omitempty"`
	Warning     string          `json:"warning,omitempty"`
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
	verdicts, failed := make([]verdict, len(entries)), 0
	for i, entry := range entries {
		verdicts[i] = v.judge(c.Context, entry)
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
		Valid   bool      `json:"valid"`
		Anchors []verdict `json:"anchors"`
	}{failed == 0, verdicts}
	if err := cmdline.Print(c, result, func(p *cmdline.Page) { tabulateVerdicts(p, verdicts) }); err != nil {
		return err
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d anchors failed", failed, len(entries))
	}
	return nil
}

func tabulateVerdicts(p *cmdline.Page, verdicts []verdict) {
	p.Table("LINE", "RESULT", "REVOCATION", "ANCHOR", "TYPE", "NAME")
	for _, v := range verdicts {
		result := "failed"
		if v.Valid {
			result = "ok"
		}
		p.Row(v.Line, result, v.Revocation, v.AnchorID, v.Type, v.DisplayName)
	}
}

type verifier struct {
	trust         anchors.Trust
	registry      *client.Client // nil for none
	requireOnline bool
	// unreachable is kept, so that a dead registry is waited for only once.
	unreachable error
}

func newVerifier(c *cli.Context) (v *verifier, err error) {
	v = &verifier{requireOnline: c.Bool("require-online")}
	if c.IsSet("registry") {
		if v.registry, err = client.New(c.String("registry"), ""); err != nil {
			return nil, cmdline.Usagef("--registry: %w", err)
		}
		v.registry.HTTP.Timeout = registryTimeout
		// The API key is for --node, and the registry may be a stranger.
		if own, err := client.New(c.String("node"), ""); err == nil && own.URL() == v.registry.URL() {
			v.registry = v.registry.WithAPIKey(c.String("api-key"))
		}
	} else if v.requireOnline {
		return nil, cmdline.Usagef("--require-online needs --registry")
	}
	if c.Args().First() == "-" && c.String("trusted-issuers") == "-" {
		return nil, cmdline.Usagef("FILE and --trusted-issuers cannot both be standard input")
	}
	v.trust, err = parseFile(c, c.String("trusted-issuers"), maxListFile, anchors.ParseTrust)
	return v, err
}

func (v *verifier) judge(ctx context.Context, entry anchors.Entry) verdict {
	result := verdict{Line: entry.Line, Revocation: notChecked}
	if entry.Err != nil {
		result.Error = entry.Err.Error()
		return result
	}
	a := entry.Attestation
	result.AnchorID, result.Type, result.DisplayName = a.ID.String(), a.Type, a.DisplayName
	if err := v.trust.Verify(a, time.Now()); err != nil {
		result.Error = err.Error()
		return result
	}
	var doubt string
	if result.Revocation, doubt = v.revocation(ctx, entry); result.Revocation == issuerRevoked || v.requireOnline && result.Revocation != notRevoked {
		result.Error = doubt
	} else {
		result.Valid, result.Warning = true, doubt
	}
	return result
}

// revocation returns an anchor's state, and a sentence if that gives cause for
// doubt. The file's own word that it is revoked is enough: nobody gains by
// forging it.
func (v *verifier) revocation(ctx context.Context, entry anchors.Entry) (revocationState, string) {
	var status wire.AnchorStatus
	var err error
	if v.registry != nil {
		status, err = v.ask(ctx, entry.Attestation)
	}
	switch {
	case status.IssuerRevoked:
		return issuerRevoked, "the issuer's key has revoked itself, so it is no longer trusted"
	case entry.Revoked:
		return revoked, "the file says that the anchor is revoked"
	case v.registry == nil:
		return notChecked, ""
	case err != nil:
		return unknown, "whether the anchor is revoked is unknown: " + err.Error()
	case status.Revoked && status.Reason != nil && *status.Reason != "":
		return revoked, "the anchor is revoked: " + *status.Reason
	case status.Revoked:
		return revoked, "the anchor is revoked"
	case status.Unknown:
		return unknown, "whether the anchor is revoked is unknown: the registry has not heard of it"
	}
	return notRevoked, ""
}

func (v *verifier) ask(ctx context.Context, a *anchors.Attestation) (wire.AnchorStatus, error) {
	for tries := 0; v.unreachable == nil; tries++ {
		status, err := v.registry.AnchorStatus(ctx, a)
		if _, ok := errors.AsType[*url.Error](err); ok {
			v.unreachable = err
		}
		if refusalCode(err) != "rate_limited" || tries == registryRetries {
			return status, err
		}
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
	}
	return wire.AnchorStatus{}, v.unreachable
}
