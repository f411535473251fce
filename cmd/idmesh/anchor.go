package main

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func anchorCommand() *cli.Command {
	return &cli.Command{
		Name:  "anchor",
		Usage: "issue, revoke, list, verify and move attestations about keys",
		Subcommands: []*cli.Command{{
			Name:  "issue",
			Usage: "sign an anchor with the node's issuer key, and print it as JSON",
			Description: `The anchor is public to the mesh, for good, unless --no-publish. TYPE is one of:
  ` + joinTypes(anchors.Types(), "\n  ") + `

Example:
  idmesh anchor issue --subject "$DID" --type kyb_verified --method kyb \
    --display-name "Acme Data LLC" --payload claims.json --expires 365d > anchor.json`,
			Flags: []cli.Flag{
				subjectFlag(),
				&cli.StringFlag{Name: "type", Usage: "the `TYPE` of claim", Required: true},
				&cli.StringFlag{Name: "display-name", Usage: "the `NAME` that people see"},
				&cli.StringFlag{Name: "method", Usage: "the `METHOD` by which the claim was checked, such as kyb or oidc"},
				&cli.StringFlag{Name: "payload", Usage: "the claims: a JSON object in `FILE`, or - for standard input", DefaultText: "{}"},
				expiresFlag(),
				&cli.GenericFlag{Name: "evidence-ref", Usage: "the `ID` of a document behind the claim; may be repeated", Value: new(repeated)},
				&cli.BoolFlag{Name: "follow", Usage: "issue it again for each key to which the subject's agent rotates or is recovered"},
				noPublishFlag(),
				idempotencyFlag(),
			},
			Action: issueAnchor,
		}, {
			Name:        "revoke",
			Usage:       "revoke an anchor that this node issued",
			Description: "Example:\n  idmesh anchor revoke --anchor-id \"$ID\" --reason \"KYB lapsed\"",
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "anchor-id", Usage: "the anchor's `ID`", Required: true},
				&cli.StringFlag{Name: "reason", Usage: "`TEXT` that is public to the mesh"},
			},
			Action: revokeAnchor,
		}, {
			Name:        "list",
			Usage:       "list a key's unexpired anchors from trusted issuers, newest first",
			Description: "Example:\n  idmesh anchor list --subject \"$DID\" --all",
			Flags:       []cli.Flag{subjectFlag(), &cli.BoolFlag{Name: "all", Usage: "list expired and untrusted anchors too"}},
			Action:      listAnchors,
		}, verifyAnchorsCommand(), exportAnchorsCommand(), importAnchorsCommand(), credentialCommand()},
	}
}

// repeated collects a flag's values whole, where a slice flag splits at commas.
type repeated []string

func (r *repeated) Set(value string) error {
	*r = append(*r, value)
	return nil
}

func (r *repeated) String() string { return strings.Join(*r, " ") }

func noPublishFlag() cli.Flag {
	return &cli.BoolFlag{Name: "no-publish", Usage: "keep anchors on this node; a revocation still publishes its anchor's id"}
}

func subjectFlag() cli.Flag {
	return &cli.StringFlag{Name: "subject", Usage: "the Ed25519 `KEY` that is vouched for: a DID, Base58 or any other spelling", Required: true}
}

func parseSubject(c *cli.Context) (identity.PublicKey, error) {
	subject, err := identity.ParsePublicKey(c.String("subject"))
	if err != nil {
		return subject, cmdline.WithHint(cmdline.Usagef("--subject: %w", err), "`idmesh resolve AGENT` shows an agent's DID")
	}
	return subject, nil
}

func issueAnchor(c *cli.Context) error {
	request, err := parseIssueRequest(c)
	if err != nil {
		return err
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	attestation, err := api.IssueAnchor(repeatable(c), request)
	if err != nil {
		return err
	}
	return cmdline.Print(c, attestation, nil)
}

func parseIssueRequest(c *cli.Context) (wire.IssueRequest, error) {
	subject, err := parseSubject(c)
	if err != nil {
		return wire.IssueRequest{}, err
	}
	typ, err := anchors.ParseType(c.String("type"))
	if err != nil {
		return wire.IssueRequest{}, cmdline.Usagef("--type: %w", err)
	}
	expires, err := momentFlag(c, "expires", future)
	if err != nil {
		return wire.IssueRequest{}, err
	}
	request := wire.IssueRequest{
		Subject: subject.Base58(), Type: string(typ), DisplayName: c.String("display-name"), Method: c.String("method"),
		EvidenceRefs: *c.Generic("evidence-ref").(*repeated), Follow: c.Bool("follow"),
	}
	if c.Bool("no-publish") {
		request.Publish = new(false)
	}
	if !expires.IsZero() {
		request.ExpiresAtMs = new(expires.UnixMilli())
	}
	if c.IsSet("payload") {
		request.Payload, err = parseFile(c, c.String("payload"), maxPayloadFile, parsePayload)
	}
	return request, err
}

// parsePayload finds the faults that have a place in the file. The rules for
// each type of anchor are the node's to apply.
func parsePayload(data []byte) ([]byte, error) {
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, err
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New("the file is empty; a payload with no claims is {}")
	}
	var payload jsontext.Value
	if err := json.Unmarshal(text, &payload); err != nil {
		if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
			line, column := usertext.Position(text, int(syntax.ByteOffset))
			return nil, fmt.Errorf("line %d, column %d: invalid JSON: %w", line, column, syntax.Err)
		}
		return nil, err
	}
	if payload.Kind() != '{' {
		return nil, errors.New(`the payload must be a JSON object, such as {"scope": "payments"}`)
	}
	_, err = identity.CanonicalizeExact(payload)
	return payload, err
}

func revokeAnchor(c *cli.Context) error {
	id, err := anchors.ParseID(c.String("anchor-id"))
	if err != nil {
		return cmdline.Usagef("--anchor-id: %w", err)
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	revocation, err := api.RevokeAnchor(c.Context, id, c.String("reason"))
	if err != nil {
		return ifNotFound(err, "`idmesh anchor list --subject KEY --all` shows the ids")
	}
	return cmdline.Print(c, revocation, func(p *cmdline.Page) {
		p.Field("anchor", revocation.AnchorID)
		p.Field("revoked", formatTime(time.UnixMilli(revocation.RevokedAtMs)))
		p.Field("reason", revocation.Reason)
	})
}

func listAnchors(c *cli.Context) error {
	subject, err := parseSubject(c)
	if err != nil {
		return err
	}
	api, err := connect(c)
	if err != nil {
		return err
	}
	list, err := api.Anchors(c.Context, subject, c.Bool("all"))
	if err != nil {
		return err
	}
	if len(list) == 0 && !c.Bool("all") {
		cmdline.Notef(c, "No anchors. With --all, expired and untrusted ones are listed too.")
	}
	result := struct {
		Anchors []client.Anchor `json:"anchors"`
	}{list}
	return cmdline.Print(c, result, func(p *cmdline.Page) { tabulateAnchors(p, list) })
}

func tabulateAnchors(p *cmdline.Page, list []client.Anchor) {
	p.Table("ANCHOR", "TYPE", "STATE", "EXPIRES", "ISSUER", "NAME")
	for _, anchor := range list {
		state := "valid"
		switch {
		case anchor.Revoked:
			state = "revoked"
		case !anchor.IssuerTrusted:
			state = "untrusted"
		case anchor.Expired:
			state = "expired"
		}
		a := anchor.Attestation
		p.Row(a.ID, a.Type, state, formatExpiry(&a.ExpiresAt), a.Issuer.Base58(), a.DisplayName)
	}
}
