// Command idmesh runs a node of an identity mesh, and talks to one.
package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node/wire"
)

// commands makes the program's commands. Other files append theirs in init.
var commands = []func() *cli.Command{
	initCommand, runCommand, statusCommand, inviteCommand, peerCommand, apiKeyCommand,
	agentCommand, resolveCommand, anchorCommand, trustCommand, vaultCommand,
}

// commandOrder is the order of the help: the node, identities, then upkeep.
var commandOrder = []string{
	"init", "run", "status", "invite", "peer", "root", "apikey",
	"agent", "token", "grant", "oauth", "resolve", "sign", "verify", "receipt", "anchor", "issuer", "trust", "service", "gate", "vault", "chain",
	"backup", "restore", "doctor",
}

func main() { program().Main() }

// inOrder makes commands and sorts them as order does, and the rest by name, so
// that the help does not depend on the names of source files.
func inOrder(makers []func() *cli.Command, order []string) []*cli.Command {
	made := make([]*cli.Command, len(makers))
	for i, maker := range makers {
		made[i] = maker()
	}
	place := func(c *cli.Command) int {
		if i := slices.Index(order, c.Name); i >= 0 {
			return i
		}
		return len(order)
	}
	slices.SortFunc(made, func(a, b *cli.Command) int { return cmp.Or(place(a)-place(b), cmp.Compare(a.Name, b.Name)) })
	return made
}

func program() cmdline.Program {
	types := strings.Fields(joinTypes(anchors.Types(), " "))
	return cmdline.Program{
		Name:  "idmesh",
		Usage: "a federated identity node for software agents",
		Description: `Examples:
  idmesh run --name acme          found a mesh and serve it
  idmesh agent create billing     give an agent a key
  idmesh resolve billing@acme     ask whether it is still good

Exit status 0 is success, 1 a failure or a "no", 2 wrong usage.`,
		Commands: withKeyUpkeep(inOrder(commands, commandOrder)),
		Globals: func() []cli.Flag {
			return []cli.Flag{
				&cli.StringFlag{Name: "home", Usage: "the node's `DIR`", EnvVars: []string{"IDMESH_HOME"}, DefaultText: "~/" + defaultHome},
				&cli.StringFlag{Name: "node", Usage: "talk to the node at `URL`, not to the home's", EnvVars: []string{"IDMESH_NODE"}},
				&cli.StringFlag{Name: "api-key", Usage: "the `KEY` to send to the node", EnvVars: []string{"IDMESH_API_KEY"}},
			}
		},
		MayBeEmpty: []string{"api-key", "display-name", "note", "reason", "url"},
		Choices: map[string][]string{
			"chain": chainNames, "mint": chainNames, "type": types, "scopes": types, "create --scope": {"admin", "issuer", "read"},
			"custody": {wire.CustodyNode, wire.CustodyOperator}, "log-level": {"debug", "info", "warn", "error"}, "log-format": {"text", "json"},
		},
		Hint: hint,
	}
}
