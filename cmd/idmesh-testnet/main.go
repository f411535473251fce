// Command idmesh-testnet runs a mesh of real idmesh processes on loopback.
package main

import (
	"errors"
	"os/exec"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/testnet"
)

func main() { program().Main() }

func program() cmdline.Program {
	return cmdline.Program{
		Name:  "idmesh-testnet",
		Usage: "a mesh of real idmesh nodes on this machine",
		Description: `DIR/testnet.json lists each node's home, API, admin key and pid. Logs are DIR/NAME.log.

Examples:
  idmesh-testnet up --nodes 3 --dir net
  idmesh --home net/n1 agent create billing
  idmesh --home net/n3 resolve billing@n1
  idmesh-testnet down --dir net`,
		Commands: append(netCommands(), demoCommand(), chaosCommand(), chainCommand()),
		Globals: func() []cli.Flag {
			return []cli.Flag{
				&cli.StringFlag{Name: "dir", Usage: "the testnet's `DIR`"},
				&cli.StringFlag{Name: "idmesh", Usage: "run nodes with the program at `PATH`", DefaultText: "beside this program, else on PATH"},
			}
		},
		Hint: hint,
	}
}

func hint(err error) string {
	switch {
	case errors.Is(err, testnet.ErrExists):
		return "use its nodes with `idmesh-testnet start`; or run `idmesh-testnet down`, remove the folder and try again"
	case errors.Is(err, testnet.ErrNotFound):
		return "make one with `idmesh-testnet up`, or name another with --dir"
	case errors.Is(err, exec.ErrNotFound):
		return "put idmesh beside this program or on PATH, or name it with --idmesh"
	}
	return ""
}
