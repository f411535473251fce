package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func init() { commands = append(commands, enrolmentCommand) }

func enrolmentCommand() *cli.Command {
	return &cli.Command{
		Name:  "enrolment",
		Usage: "let workloads get agents by their platform's token",
		Description: `A rule says which OIDC tokens may run ` + "`idmesh agent enrol`" + `, and what their agents are called.
These work whether or not the home's node is running.`,
		Subcommands: []*cli.Command{{
			Name:      "apply",
			Usage:     "save a rule, in place of any of the same name",
			ArgsUsage: "FILE",
			Description: `FILE holds JSON such as this, or is - for standard input:

  {"issuer": "https://token.actions.githubusercontent.com", "audience": "idmesh",
   "claims": {"sub": "repo:acme/shop:ref:refs/heads/main"}, "agent_id": "ci-{/run_id}", "key_life": "1h"}

Example:
  idmesh enrolment apply ci.json`,
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "name", Usage: "the rule's `NAME`", DefaultText: `the file's "name", or the file's own name`},
				passphraseFlag(),
			},
			Action: applyEnrolmentRule,
		}, {
			Name:        "list",
			Usage:       "list the rules, and say whose issuers cannot be reached",
			Description: "Example:\n  idmesh enrolment list",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(listEnrolmentRules),
		}, {
			Name:        "remove",
			Usage:       "remove a rule",
			ArgsUsage:   "NAME",
			Description: "Its agents' keys work until they expire, and cannot be renewed.\n\nExample:\n  idmesh enrolment remove ci",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(removeEnrolmentRule),
		}},
	}
}

func parseEnrolmentRule(data []byte) (rule wire.EnrolmentRule, _ error) {
	text, err := usertext.Decode(data)
	if err = cmp.Or(err, usertext.CheckJSON(text)); err != nil {
		return rule, err
	}
	err = json.Unmarshal(text, &rule, json.RejectUnknownMembers(true))
	wrong, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return rule, cmp.Or(err, wire.CheckBlanks(text))
	}
	switch field := strings.TrimPrefix(string(wrong.JSONPointer), "/"); {
	case field == "":
		return rule, errors.New("it must hold one JSON object")
	case errors.Is(err, json.ErrUnknownName):
		return rule, fmt.Errorf("a rule has no field %.80q", field)
	default:
		return rule, fmt.Errorf("%.80s has the wrong type; claims is an object of strings, replace is true or false, and the rest are strings", field)
	}
}

func applyEnrolmentRule(c *cli.Context) error {
	path := c.Args().First()
	rule, err := parseFile(c, path, maxPayloadFile, parseEnrolmentRule)
	if err != nil {
		return err
	}
	if rule.Name = cmp.Or(c.String("name"), rule.Name, strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))); rule.Name == "-" {
		return cmdline.Usagef("a rule from standard input needs --name")
	}
	return evenOffline(func(c *cli.Context, api *client.Client) error {
		saved, err := api.ApplyEnrolmentRule(c.Context, rule)
		if err != nil {
			return err
		}
		return cmdline.Print(c, saved, func(p *cmdline.Page) { tabulateEnrolmentRules(p, saved) })
	})(c)
}

func listEnrolmentRules(c *cli.Context, api *client.Client) error {
	list, err := api.EnrolmentRules(c.Context)
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(list.Problems)) {
		cmdline.Notef(c, "warning: %s: the issuer's keys cannot be fetched: %s", name, list.Problems[name])
	}
	return cmdline.Print(c, list, func(p *cmdline.Page) { tabulateEnrolmentRules(p, list.Rules...) })
}

func removeEnrolmentRule(c *cli.Context, api *client.Client) error {
	rule, err := api.RemoveEnrolmentRule(c.Context, c.Args().First())
	if err != nil {
		return ifNotFound(err, "`idmesh enrolment list` shows the names")
	}
	return cmdline.Print(c, rule, func(p *cmdline.Page) { p.Linef("removed the enrolment rule %s", rule.Name) })
}

func tabulateEnrolmentRules(p *cmdline.Page, rules ...wire.EnrolmentRule) {
	p.Table("NAME", "AGENT", "KEY LIFE", "REPLACE", "ISSUER", "CLAIMS")
	for _, rule := range rules {
		var claims []string
		for _, name := range slices.Sorted(maps.Keys(rule.Claims)) {
			claims = append(claims, name+"="+rule.Claims[name])
		}
		p.Row(rule.Name, rule.AgentID, rule.KeyLife, rule.Replace, rule.Issuer, strings.Join(claims, " "))
	}
}
