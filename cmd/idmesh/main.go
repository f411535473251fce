// Command idmesh runs a node of an identity mesh, and talks to one.
package main

import (
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/idmesh/cmdline"
)

func main() { program().Main() }

func program() cmdline.Program {
	return cmdline.Program{
		Name:  "idmesh",
		Usage: "a federated identity node for software agents",
		Description: `Examples:
  idmesh run --name acme          found a mesh and serve it
  idmesh agent create billing     give an agent a key
  idmesh resolve billing@acme     ask whether it is still good

Exit status 0 is success, 1 a failure or a "no", 2 wrong usage.`,
		Commands: []*cli.Command{
			initCommand(), runCommand(), statusCommand(), inviteCommand(), peerCommand(), apiKeyCommand(),
			agentCommand(), resolveCommand(), anchorCommand(), trustCommand(),
		},
		Globals: func() []cli.Flag {
			return []cli.Flag{
				&cli.StringFlag{Name: "home", Usage: "the node's `DIR`", EnvVars: []string{"IDMESH_HOME"}, DefaultText: "~/" + defaultHome},
				&cli.StringFlag{Name: "node", Usage: "talk to the node at `URL`, not to the home's", EnvVars: []string{"IDMESH_NODE"}},
				&cli.StringFlag{Name: "api-key", Usage: "the `KEY` to send to the node", EnvVars: []string{"IDMESH_API_KEY"}},
			}
		},
		MayBeEmpty: []string{"api-key", "display-name", "note", "reason", "url"},
		Hint:       hint,
	}
}
