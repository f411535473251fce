package main

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func kycCommand() *cli.Command {
	return &cli.Command{
		Name:  "kyc",
		Usage: "record who a user is",
		Description: `It records what you have checked, and checks nothing itself. LinkedIn gives the level LINKEDIN,
and GitHub then BOTH. Anchors hold salted fingerprints only, and do not follow a rotation.

Examples:
  idmesh vault kyc --user dexter --linkedin https://www.linkedin.com/in/dexter
  idmesh vault kyc --user dexter --github dexter --github dexter@example.org --anchor`,
		Flags: append(append([]cli.Flag{vaultUserFlag()}, kycFlags()...), passphraseFlag()),
		Action: onUser(func(c *cli.Context, user *keyring.User) error {
			details, err := kycOf(c)
			if err != nil {
				return err
			}
			issued, err := recordKYC(c, user, details)
			if err != nil {
				return err
			}
			kyc, err := user.KYC()
			if err != nil {
				return err
			}
			return cmdline.Print(c, struct {
				User string `json:"user"`
				keyring.KYC
				Anchors []kycAnchor `json:"anchors,omitempty"`
			}{user.ID().String(), kyc, issued}, func(p *cmdline.Page) {
				p.Field("user", user.ID())
				p.Row("kyc", kyc.Level)
				p.Field("linkedin", kyc.LinkedIn)
				p.Field("github", strings.Join(slices.Concat(kyc.GitNames, kyc.GitEmails), ", "))
				p.Field("license", kyc.License)
				describeKYCAnchors(p, issued)
			})
		}),
	}
}

func kycFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "linkedin", Usage: "record the `URL` of the user's LinkedIn profile"},
		&cli.StringSliceFlag{Name: "github", Usage: "record a git `NAME` or e-mail address; may be repeated"},
		&cli.StringFlag{Name: "license", Usage: "record the `NUMBER` of a professional licence"},
		&cli.BoolFlag{Name: "anchor", Usage: "have the node issue an anchor for each recorded detail that lacks one"},
	}
}

func kycOf(c *cli.Context) (keyring.KYC, error) {
	k := keyring.KYC{LinkedIn: strings.TrimSpace(c.String("linkedin")), License: strings.TrimSpace(c.String("license"))}
	for _, value := range c.StringSlice("github") {
		if value = strings.TrimSpace(value); strings.Index(value, "@") > 0 {
			k.GitEmails = append(k.GitEmails, value)
		} else {
			k.GitNames = append(k.GitNames, strings.TrimPrefix(value, "@"))
		}
	}
	if err := k.Check(); err != nil {
		return k, cmdline.Usagef("%w", err)
	}
	return k, nil
}

type kycAnchor struct {
	keyring.Credential
	ID string `json:"anchor_id"`
}

func describeKYCAnchors(p *cmdline.Page, list []kycAnchor) {
	for _, a := range list {
		p.Field(a.Type+" anchor", a.ID)
	}
}

// recordKYC adds details, and with --anchor returns an anchor for all that is recorded.
func recordKYC(c *cli.Context, user *keyring.User, details keyring.KYC) ([]kycAnchor, error) {
	if !details.IsZero() {
		if _, err := user.AddKYC(details, time.Now()); err != nil {
			return nil, err
		}
	}
	if !c.Bool("anchor") {
		return nil, nil
	}
	credentials, err := user.Credentials()
	if err != nil {
		return nil, err
	}
	if len(credentials) == 0 {
		return nil, cmdline.WithHint(errors.New("there is nothing to anchor"), "give `idmesh vault kyc` --linkedin, --github or --license")
	}
	issued, err := anchorCredentials(c, user, credentials)
	if err != nil {
		err = cmdline.WithHint(err, "the details are recorded; with a node running and an issuer's API key, run `%s`",
			commandIn(c, "vault kyc --anchor --user "+user.ID().String()))
	}
	return issued, err
}

func anchorCredentials(c *cli.Context, user *keyring.User, credentials []keyring.Credential) ([]kycAnchor, error) {
	api, err := connect(c)
	if err != nil {
		return nil, err
	}
	status, err := api.Status(c.Context)
	if err != nil {
		return nil, err
	}
	held, err := api.Anchors(c.Context, user.Public(), false)
	if err != nil {
		return nil, err
	}
	var list []kycAnchor
	for _, credential := range credentials {
		i := slices.IndexFunc(held, func(a client.Anchor) bool {
			var stated struct {
				Payload keyring.Credential `json:"payload"`
			}
			return !a.Revoked && a.Attestation.Issuer.Base58() == status.IssuerPublicKey && a.Attestation.Type == anchors.CredentialVerified &&
				json.Unmarshal(a.Attestation.JSON(), &stated) == nil && stated.Payload == credential
		})
		if i >= 0 {
			list = append(list, kycAnchor{credential, held[i].Attestation.ID.String()})
			continue
		}
		payload, err := json.Marshal(credential)
		if err != nil {
			return list, err
		}
		issued, err := api.IssueAnchor(c.Context, wire.IssueRequest{
			Subject: user.Public().Base58(), Type: string(anchors.CredentialVerified), Method: "credential", Payload: payload,
		})
		if err != nil {
			return list, err
		}
		list = append(list, kycAnchor{credential, issued.ID.String()})
	}
	return list, nil
}
