package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/gofrs/flock"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
)

// evenOffline is [online] for settings that are the node's own. If the node is
// not running, it runs inside this process for the while, away from the mesh.
func evenOffline(action nodeAction) cli.ActionFunc {
	return func(c *cli.Context) (err error) {
		home, err := homeDir(c)
		if c.String("node") != "" || err != nil || !node.Initialised(home) {
			return online(action)(c)
		}
		// These commands take turns, or one could use another's node and lose it midway.
		turn := flock.New(home, flock.SetFlag(os.O_RDONLY))
		if _, err := turn.TryLockContext(c.Context, turnPoll); err != nil {
			return fmt.Errorf("waiting for another command in %s: %w", home, err)
		}
		defer func() { err = errors.Join(err, turn.Unlock()) }()

		n, err := startIfStopped(c, home)
		if err != nil {
			return err
		}
		if n != nil {
			defer func() { err = errors.Join(err, n.Close()) }()
		}
		return online(action)(c)
	}
}

// startIfStopped returns nil if the home's node is running, or turns out to be
// starting.
func startIfStopped(c *cli.Context, home string) (*node.Node, error) {
	for deadline := time.Now().Add(busyWait); ; {
		if _, err := client.Local(home); !errors.Is(err, client.ErrNotRunning) {
			return nil, err
		}
		config, err := node.LoadConfig(home)
		if err != nil {
			return nil, err
		}
		// Start itself waits a moment for a busy home, so this does not spin.
		n, err := node.Start(c.Context, node.Options{
			Home: home, Config: config, Passphrase: passphrase(c), Version: cmdline.Version(), Offline: true,
		})
		if !errors.Is(err, node.ErrBusy) || time.Now().After(deadline) {
			return n, err
		}
	}
}
