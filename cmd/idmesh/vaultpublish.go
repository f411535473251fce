package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/agentkeys"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/keyring"
)

// publishNow publishes the rotation that was just made, after any before it.
func publishNow(c *cli.Context, user *keyring.User) (agentkeys.Outcome, error) {
	api, err := nodeInUse(c)
	if err != nil {
		return agentkeys.Kept, err
	}
	if api == nil {
		cmdline.Notef(c, "No node is running. If %s is a registered agent, the next command that reaches its node publishes the rotation.", user.ID())
		if c.Bool("compromised") {
			cmdline.Notef(c, "warning: until then, nodes still take the old key and its tokens")
		}
		return agentkeys.Kept, nil
	}
	p := agentkeys.Publisher{API: api, User: user}
	outcome, err := p.PublishAll(c.Context)
	if _, ok := errors.AsType[agentkeys.DeadEndError](err); ok {
		err = registerHint(user, err)
	}
	if outcome != agentkeys.Kept {
		return outcome, err
	}
	if c.Bool("compromised") && errors.Is(err, agentkeys.ErrOtherHome) {
		// The home may be down, and a stolen key cannot wait for it.
		if err := p.RevokeAll(c.Context); err != nil {
			return outcome, err
		}
		return agentkeys.Refused, registerHint(user, fmt.Errorf("the old key is revoked, but the new one is not registered: %w", err))
	}
	return outcome, cmdline.WithHint(fmt.Errorf("the key was replaced, but the rotation is not published yet: %w", err),
		"do not rotate again; run `%s` against the agent's own node", commandIn(c, "vault key-status --user "+user.ID().String()))
}

// catchUp publishes a user's kept rotations if it can. It never fails the
// command that it comes before.
func catchUp(c *cli.Context, user *keyring.User) {
	list, err := user.Unpublished()
	if len(list) > 0 {
		if api, _ := nodeInUse(c); api != nil { // a command that needs one says why there is none
			var outcome agentkeys.Outcome
			if outcome, err = (agentkeys.Publisher{API: api, User: user}).PublishAll(c.Context); outcome == agentkeys.Published {
				cmdline.Notef(c, "Published the key rotation of %s.", user.ID())
			}
		}
	}
	if err != nil {
		cmdline.Notef(c, "warning: a key rotation of %s is not published: %v", user.ID(), err)
	}
}

func registerHint(user *keyring.User, err error) error {
	return cmdline.WithHint(err, "as an admin of the agent's own node, run `idmesh agent revoke %[1]s --force`, then `idmesh agent create %[1]s`", user.ID())
}
