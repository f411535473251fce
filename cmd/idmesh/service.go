package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func init() { commands = append(commands, serviceCommand) }

const listServicesHint = "`idmesh service list` shows the services"

func serviceCommand() *cli.Command {
	return &cli.Command{
		Name:  "service",
		Usage: "say which agents may use your services",
		Description: `A service is the node's own, and a change takes effect at once.
All but explain work whether or not the home's node is running.`,
		Subcommands: []*cli.Command{{
			Name:      "apply",
			Usage:     "save a service, in place of any with its name",
			ArgsUsage: "FILE",
			Description: `The name is --name, or else the file's "name" field, or else that of the file.

Example, with this in ledger.json:
  {"audience": "https://ledger.example.org",
   "rules": [{"agents": ["*@globex"], "anchors": [{"type": "kyb_verified"}], "scopes": ["invoices:read"]}]}

  idmesh service apply ledger.json`,
			Flags:  []cli.Flag{&cli.StringFlag{Name: "name", Usage: "the `NAME` to save it under"}, passphraseFlag()},
			Action: applyService,
		}, {
			Name:        "list",
			Usage:       "list the services",
			Description: "Example:\n  idmesh service list",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(listServices),
		}, {
			Name:        "show",
			Usage:       "show a service and its rules",
			ArgsUsage:   "NAME",
			Description: "Example, which makes a file for `idmesh service apply`:\n  idmesh service show ledger --json > ledger.json",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(showService),
		}, {
			Name:        "remove",
			Usage:       "remove a service, which shuts every agent out of it",
			ArgsUsage:   "NAME",
			Description: "Example:\n  idmesh service remove ledger",
			Flags:       []cli.Flag{passphraseFlag()},
			Action:      evenOffline(removeService),
		}, {
			Name:        "explain",
			Usage:       "say whether an agent may use a service, and what it lacks",
			ArgsUsage:   "NAME AGENT",
			Description: "AGENT is anything that `idmesh resolve` takes. It exits 0 only if the agent is allowed.\n\nExample:\n  idmesh service explain ledger billing@globex",
			Flags: []cli.Flag{
				&cli.StringSliceFlag{Name: "delegate", Usage: "ask about an `AGENT` that would act for it by a grant; repeat it for a chain"},
			},
			Action: online(explainService),
		}},
	}
}

func applyService(c *cli.Context) error {
	path := c.Args().First()
	service, err := parseFile(c, path, wire.MaxServiceSize, parseServiceFile)
	if err != nil {
		return err
	}
	if service.Name = cmp.Or(c.String("name"), service.Name, serviceNameOf(path)); service.Name == "" {
		return cmdline.Usagef(`the service needs a name: pass --name, or give it a "name" field`)
	}
	return evenOffline(func(c *cli.Context, api *client.Client) error {
		saved, err := api.PutService(c.Context, service.Name, service)
		if refused.Code(err) == "invalid" {
			return fmt.Errorf("%s: %w", fileName(path), err)
		}
		if err != nil {
			return err
		}
		return cmdline.Print(c, saved, func(p *cmdline.Page) { describeService(p, saved) })
	})(c)
}

func listServices(c *cli.Context, api *client.Client) error {
	list, err := api.Services(c.Context)
	if err != nil {
		return err
	}
	return cmdline.Print(c, list, func(p *cmdline.Page) {
		p.Table("NAME", "RULES", "MAX_AGE", "AUDIENCE")
		for _, s := range list.Services {
			p.Row(s.Name, len(s.Rules), cmp.Or(s.MaxAge, list.DefaultMaxAge), s.Audience)
		}
	})
}

func showService(c *cli.Context, api *client.Client) error {
	service, err := api.Service(c.Context, c.Args().First())
	if err != nil {
		return ifNotFound(err, listServicesHint)
	}
	return cmdline.Print(c, service, func(p *cmdline.Page) { describeService(p, service) })
}

func removeService(c *cli.Context, api *client.Client) error {
	service, err := api.RemoveService(c.Context, c.Args().First())
	if err != nil {
		return ifNotFound(err, listServicesHint)
	}
	return cmdline.Print(c, service, func(p *cmdline.Page) { p.Linef("removed the service %s", service.Name) })
}

func describeService(p *cmdline.Page, s wire.Service) {
	p.Field("name", s.Name)
	p.Field("audience", s.Audience)
	p.Field("max_age", cmp.Or(s.MaxAge, "the default"))
	if s.MembershipMaxAge != "" {
		p.Field("membership_max_age", s.MembershipMaxAge)
	}
	p.Field("token_life", s.TokenLife)
	p.Field("token_alg", s.TokenAlg)
	if s.WebBotAuth {
		p.Field("web_bot_auth", "yes")
	}
	if s.ReadOnly {
		p.Field("read_only", "yes; it is an entry of [login.allow]")
	}
	p.Field("deny", strings.Join(s.Deny, ","))
	p.Table("RULE", "AGENTS", "ANCHORS", "DELEGATES", "SCOPES")
	for i, r := range s.Rules {
		var needs []string
		for _, a := range r.Anchors {
			needs = append(needs, strings.TrimSuffix(a.Type+"@"+a.Issuer, "@"))
		}
		p.Row(i+1, strings.Join(r.Agents, ","), strings.Join(needs, ","), strings.Join(r.Delegates, ","), strings.Join(r.Scopes, " "))
	}
}

func explainService(c *cli.Context, api *client.Client) error {
	name, agent := c.Args().Get(0), c.Args().Get(1)
	e, err := api.Explain(c.Context, name, wire.ExplainRequest{Agent: agent, Delegates: c.StringSlice("delegate")})
	if err != nil {
		return ifNotFound(err, listServicesHint)
	}
	err = cmdline.Print(c, e, func(p *cmdline.Page) {
		if e.Allowed {
			p.Field("allowed", e.Handle)
			p.Field("scopes", strings.Join(e.Scopes, " "))
		}
		if !e.ValidUntil.IsZero() {
			p.Field("valid until", e.ValidUntil.Format(time.RFC3339))
		}
		for _, reason := range e.Reasons {
			p.Linef("%s", reason)
		}
	})
	switch {
	case err != nil || e.Allowed:
		return err
	case e.Undecided:
		return errors.New("the node cannot tell, and would answer the agent with 503")
	}
	return fmt.Errorf("the service %s does not let that agent in", name)
}
