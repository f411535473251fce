package main

import (
	"errors"
	"io/fs"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
)

// vaultCommands makes the commands of vault. Other files append theirs in init.
var vaultCommands = []func() *cli.Command{
	keygenCommand, keyStatusCommand, authCommand, signEventCommand, verifySigCommand, kycCommand,
}

var vaultOrder = []string{"keygen", "key-status", "auth", "sign-event", "verify-sig", "kyc", "put", "get", "list", "import"}

func vaultCommand() *cli.Command {
	return &cli.Command{
		Name:        "vault",
		Usage:       "keep keys, and sign tokens and timelines with them",
		Description: "A user's files are in VAULT/USERS/USER in the home. The commands that take --user need no node.",
		Subcommands: inOrder(vaultCommands, vaultOrder),
	}
}

func vaultUserFlag() cli.Flag {
	return &cli.StringFlag{Name: "user", Usage: "the `USER`, which is also its agent id", Required: true}
}

func vaultUser(c *cli.Context) (identity.AgentID, error) {
	id, err := identity.ParseAgentID(strings.TrimSpace(c.String("user")))
	if err != nil {
		return id, cmdline.Usagef("--user: %w", err)
	}
	return id, nil
}

// userAction is a command on one user's files, which are locked meanwhile.
type userAction func(c *cli.Context, user *keyring.User) error

// onUser runs action on --user, once a node has had what that user owes it.
func onUser(action userAction) cli.ActionFunc {
	return func(c *cli.Context) error {
		id, err := vaultUser(c)
		if err != nil {
			return err
		}
		return withUser(c, id, passphrase(c), func(c *cli.Context, user *keyring.User) error {
			catchUp(c, user)
			return action(c, user)
		})
	}
}

func withUser(c *cli.Context, id identity.AgentID, secret func() ([]byte, error), action userAction) error {
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	user, err := keyring.New(home, secret).Open(id)
	if errors.Is(err, fs.ErrNotExist) {
		return cmdline.WithHint(err, "make one with `%s`", commandIn(c, "vault keygen --user "+id.String()))
	}
	if err != nil {
		return err
	}
	return errors.Join(rotateHint(c, user, action(c, user)), user.Close())
}

// rotateHint adds the next step to the refusal of an expired key.
func rotateHint(c *cli.Context, user *keyring.User, err error) error {
	if errors.Is(err, keyring.ErrExpired) {
		return cmdline.WithHint(err, "run `%s`", rotateLine(c, user))
	}
	return err
}

func rotateLine(c *cli.Context, user *keyring.User) string {
	return commandIn(c, "vault keygen --rotate --user "+user.ID().String())
}

func warnIfDue(c *cli.Context, user *keyring.User) {
	if user.Age(time.Now()) == keyring.Due {
		cmdline.Notef(c, "warning: rotation is due: the key of %s stops signing at %s; run `%s`", user.ID(), formatTime(user.RotateBy()), rotateLine(c, user))
	}
}

// nodeInUse is [connect], but returns nil if no node is named and none is running.
func nodeInUse(c *cli.Context) (*client.Client, error) {
	api, err := connect(c)
	if errors.Is(err, client.ErrNotRunning) || errors.Is(err, node.ErrNotInitialised) {
		return nil, nil
	}
	return api, err
}
