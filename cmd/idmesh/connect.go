package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
)

const defaultHome = ".idmesh"

// homeDir returns the absolute path of the home. It expands "~/", which a shell
// leaves alone in --home=~/x and a service manager in a variable.
func homeDir(c *cli.Context) (string, error) {
	home := c.String("home")
	if home == "" {
		home = "~/" + defaultHome
	}
	if rest, ok := strings.CutPrefix(home, "~/"); ok {
		user, err := os.UserHomeDir()
		if err != nil {
			return "", cmdline.WithHint(err, "name the node's folder with --home or IDMESH_HOME")
		}
		home = filepath.Join(user, rest)
	}
	if err := node.CheckUser(home); err != nil {
		return "", err
	}
	return filepath.Abs(home)
}

// nodeAction is a command that talks to a node.
type nodeAction func(c *cli.Context, api *client.Client) error

// online runs action against --node, or else the node running in the home.
func online(action nodeAction) cli.ActionFunc {
	return func(c *cli.Context) error {
		api, err := connect(c)
		if err != nil {
			return err
		}
		return action(c, api)
	}
}

// connect sends the home's own key to the home's own node only.
func connect(c *cli.Context) (*client.Client, error) {
	apiKey := strings.TrimSpace(c.String("api-key"))
	if strings.ContainsFunc(apiKey, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, cmdline.Usagef("--api-key must be one word of ASCII, as `idmesh apikey create` prints it")
	}
	if nodeURL := c.String("node"); nodeURL != "" {
		api, err := client.New(nodeURL, apiKey)
		if err != nil {
			return nil, cmdline.Usagef("--node: %w", err)
		}
		return api, nil
	}
	home, err := homeDir(c)
	if err != nil {
		return nil, err
	}
	api, err := awaitLocal(c, home)
	switch {
	case errors.Is(err, client.ErrNotRunning) && !node.Initialised(home):
		return nil, fmt.Errorf("%s: %w", home, node.ErrNotInitialised)
	case errors.Is(err, client.ErrNotRunning):
		return nil, cmdline.WithHint(err, "start it with `%s`, or name another node with --node", commandIn(c, "run"))
	case err != nil:
		return nil, err
	case apiKey != "":
		return api.WithAPIKey(apiKey), nil
	}
	return api, nil
}

// awaitLocal lets a command follow `idmesh run &` directly.
func awaitLocal(c *cli.Context, home string) (*client.Client, error) {
	for began := time.Now(); ; time.Sleep(turnPoll) {
		api, err := client.Local(home)
		patience := launchWait
		if errors.Is(err, client.ErrStarting) {
			patience = busyWait
		}
		if !errors.Is(err, client.ErrNotRunning) || time.Since(began) > patience || c.Err() != nil {
			return api, err
		}
	}
}

// commandIn spells a command for a hint, with the --home that this one has.
func commandIn(c *cli.Context, command string) string {
	home := c.String("home")
	if home == os.Getenv("IDMESH_HOME") {
		return "idmesh " + command
	}
	return "idmesh " + command + " --home " + usertext.ShellWord(home)
}
