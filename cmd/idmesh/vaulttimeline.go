package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node"
)

func signEventCommand() *cli.Command {
	return &cli.Command{
		Name:  "sign-event",
		Usage: "add a signed event to a user's timeline",
		Description: `It prints the event as JSON.

Example:
  idmesh vault sign-event --user dexter --event MINT:WORK --amount 25 --detail "task 118"`,
		Flags: []cli.Flag{
			vaultUserFlag(),
			&cli.StringFlag{Name: "event", Usage: "the event's `NAME`", Required: true},
			&cli.StringFlag{Name: "amount", Usage: "the event's amount, a `NUMBER`", Value: "0"},
			&cli.StringFlag{Name: "detail", Usage: "`TEXT` to keep with the event"},
			passphraseFlag(),
		},
		Action: onUser(func(c *cli.Context, user *keyring.User) error {
			event, err := user.SignEvent(c.String("event"), c.String("amount"), c.String("detail"), time.Now())
			if err != nil {
				return err
			}
			warnIfDue(c, user)
			return cmdline.Print(c, event, nil)
		}),
	}
}

func verifySigCommand() *cli.Command {
	return &cli.Command{
		Name:  "verify-sig",
		Usage: "audit a user's timeline, or everyone's",
		Description: `Exit status 1 means a bad signature or a broken chain. Events that are unsigned but older
than the cut-off, or signed by a key that was later compromised, only warn.

Examples:
  idmesh vault verify-sig --user dexter
  idmesh vault verify-sig --cutoff 2026-06-01`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "user", Usage: "audit `USER` alone"},
			&cli.StringFlag{Name: "cutoff", Usage: "fail on unsigned events from `DATE` on", DefaultText: "canonic.unsigned_cutoff in config.toml"},
		},
		Action: verifySig,
	}
}

type userAudit struct {
	User string `json:"user"`
	OK   bool   `json:"ok"`
	keyring.Audit
	// Error is why the timeline could not be audited at all.
	Error string `json:"error,omitempty"`
}

func verifySig(c *cli.Context) error {
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	cutoff, err := unsignedCutoff(c, home)
	if err != nil {
		return err
	}
	users, err := usersToAudit(c, home)
	if err != nil {
		return err
	}
	var audits []userAudit
	var failures []error
	for _, id := range users {
		result := userAudit{User: id.String()}
		err := withUser(c, id, nil, func(c *cli.Context, user *keyring.User) (err error) {
			catchUp(c, user)
			result.Audit, err = user.Audit(cutoff)
			return err
		})
		switch result.OK = err == nil && result.Audit.OK(); {
		case err != nil && len(users) == 1:
			return err
		case err != nil: // one user's damage must not hide another's
			result.Error = err.Error()
		case !result.OK:
			err = fmt.Errorf("the timeline of %s fails its audit", id)
		}
		audits, failures = append(audits, result), append(failures, err)
	}
	if !c.Bool("json") {
		noteFindings(c, audits)
	}
	failed := errors.Join(failures...)
	return cmp.Or(cmdline.Print(c, struct {
		OK    bool        `json:"ok"`
		Users []userAudit `json:"users"`
	}{failed == nil, audits}, func(p *cmdline.Page) {
		for _, a := range audits {
			if a.Error == "" {
				p.Linef("%s: %d signed, %d unsigned, %d invalid, %d breaks in the chain, %d under a compromised key",
					a.User, a.Signed, a.Unsigned, a.Invalid, a.Breaks, a.Compromised)
			}
		}
	}), failed)
}

func noteFindings(c *cli.Context, audits []userAudit) {
	for _, a := range audits {
		for _, f := range a.Findings {
			if f.Fails() {
				cmdline.Notef(c, "%s:%d: %s", a.File, f.Line, f.Message)
			} else {
				cmdline.Notef(c, "warning: %s:%d: %s", a.File, f.Line, f.Message)
			}
		}
	}
}

func usersToAudit(c *cli.Context, home string) ([]identity.AgentID, error) {
	if c.IsSet("user") {
		id, err := vaultUser(c)
		return []identity.AgentID{id}, err
	}
	users, err := keyring.New(home, nil).List()
	if err == nil && len(users) == 0 { // a wrong --home must not pass
		err = cmdline.WithHint(fmt.Errorf("no user has a key in %s", home), "name the right folder with --home")
	}
	return users, err
}

func unsignedCutoff(c *cli.Context, home string) (time.Time, error) {
	if text := strings.TrimSpace(c.String("cutoff")); text != "" {
		cutoff, err := node.CANONICConfig{UnsignedCutoff: text}.Cutoff()
		if err != nil {
			return cutoff, cmdline.Usagef("--cutoff: %q is not a date such as 2026-03-01, or a time such as 2026-03-01T12:00:00Z", text)
		}
		return cutoff, nil
	}
	config, err := node.LoadConfig(home)
	if err != nil {
		return time.Time{}, err
	}
	return config.CANONIC.Cutoff()
}
