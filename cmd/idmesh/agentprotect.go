package main

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/agentkeys"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/recoveryfile"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func agentProtectCommand() *cli.Command {
	out := recoveryOutFlag()
	out.Required = true
	return &cli.Command{
		Name:      "protect",
		Usage:     "give an existing agent a recovery key, which beats whatever a thief signs",
		ArgsUsage: "ID",
		Description: `This needs the agent's key files and an admin of its node. Move FILE off the machine afterwards.
After any failure, run it again.

Example:
  idmesh agent protect billing --recovery-out /media/usb/billing.recovery`,
		Flags:  []cli.Flag{out, passphraseFlag(), forceFlag()},
		Action: onAgent((*agentCall).protect),
	}
}

func recoveryOutFlag() *cli.StringFlag {
	return &cli.StringFlag{Name: "recovery-out", Usage: "write to `FILE` a recovery key, with which `agent recover` takes the agent back from a thief"}
}

// describeRecovery returns "" for an agent that has never had a recovery key.
func describeRecovery(r *wire.Recovery) string {
	switch {
	case r == nil:
		return ""
	case r.Commitment == "":
		return "none; the recovery key is void"
	}
	return fmt.Sprintf("epoch %d, commitment %.16s", r.Epoch, r.Commitment)
}

func (a *agentCall) wantsRecoveryKey() bool { return a.c.IsSet("recovery-out") }

func (a *agentCall) protect() (_ agentKey, err error) {
	user, err := a.openKeys()
	if errors.Is(err, fs.ErrNotExist) {
		return agentKey{}, cmdline.WithHint(err, "the agent's own key must sign, so use the --home that holds it")
	}
	if err != nil {
		return agentKey{}, err
	}
	defer func() { err = errors.Join(err, user.Close()) }()
	return a.protectWith(user)
}

func (a *agentCall) protectWith(user *keyring.User) (agentKey, error) {
	standing, err := agentkeys.Registration(a.c.Context, a.api, a.id)
	if err != nil {
		return agentKey{}, err
	}
	if standing != nil && standing.DID != user.Public().DID() {
		return agentKey{}, cmdline.WithHint(fmt.Errorf("the key of %s is %s, which is not the one in %s", a.id, standing.DID, user.Dir()),
			"finish any rotation first; `idmesh agent history %s` shows when the key changed", a.id)
	}
	key, err := user.Key()
	if err != nil {
		return agentKey{}, err
	}
	defer key.Wipe()
	agent, err := a.withRecoveryKey(func(recovery client.RecoveryKey) (wire.Identity, error) {
		if standing != nil && standing.Status == identity.Active && standing.Recovery != nil && standing.Recovery.Commitment == recovery.Commitment().String() {
			return a.api.Identity(a.c.Context, a.id.String()) // an earlier run went through, and it takes no admin to see that
		}
		return a.api.Protect(a.c.Context, recovery, key, a.c.Bool("force"))
	})
	return keyOf(agent, user.Dir()), ifNotFound(err, "an agent is protected at its own node; `idmesh agent list` shows this node's agents")
}

// register registers a key, together with the commitment that --recovery-out asks for.
func (a *agentCall) register(key *identity.PrivateKey) (wire.Identity, error) {
	if !a.wantsRecoveryKey() {
		return a.api.Register(a.c.Context, a.id, key, a.expires)
	}
	return a.withRecoveryKey(func(recovery client.RecoveryKey) (wire.Identity, error) {
		return a.api.RegisterProtected(a.c.Context, recovery, key, a.expires, a.c.Bool("force"))
	})
}

// withRecoveryKey calls commit with the key of --recovery-out, once that is on disk. A
// second run finds the same key there, so the file is never overwritten.
func (a *agentCall) withRecoveryKey(commit func(client.RecoveryKey) (wire.Identity, error)) (_ wire.Identity, err error) {
	path := a.c.String("recovery-out")
	if path == "" || path == "-" {
		return wire.Identity{}, cmdline.Usagef("--recovery-out needs the path of a file")
	}
	fresh, err := a.api.NewRecoveryKey(a.c.Context, a.id)
	if err != nil {
		return wire.Identity{}, err
	}
	file, err := recoveryfile.Open(path, true)
	if err != nil {
		return wire.Identity{}, cmdline.WithHint(err, "give --recovery-out the path of a new file, in a folder that exists")
	}
	defer func() { err = errors.Join(err, file.Close()) }()

	isNew := file.Key == nil
	if isNew {
		err = file.Save(recoveryfile.Contents{RecoveryKey: fresh})
	} else if file.Epoch != fresh.Epoch {
		err = cmdline.WithHint(fmt.Errorf("%s holds a recovery key of another agent or epoch", path), "it was left as it is; give --recovery-out another path")
	}
	if err != nil {
		return wire.Identity{}, err
	}
	agent, err := commit(file.RecoveryKey)
	switch {
	case err == nil:
		a.adviseOnRecoveryFile(path)
	case refused.Code(err) == "":
		err = cmdline.WithHint(err, "keep %s, and run the same command again to finish", path)
	case isNew && a.protectsNothing(file.Commitment()): // it would pass for one that works
		err = errors.Join(err, file.Remove())
	}
	return agent, err
}

// protectsNothing reports whether the node is known not to have a commitment.
func (a *agentCall) protectsNothing(commitment identity.Commitment) bool {
	answer, err := agentkeys.Resolve(a.c.Context, a.api, a.id.String())
	for _, agent := range answer.Agents {
		if agent.Recovery != nil && agent.Recovery.Commitment == commitment.String() {
			return false
		}
	}
	return err == nil
}

func (a *agentCall) adviseOnRecoveryFile(path string) {
	file, badFile := filepath.Abs(path)
	home, badHome := filepath.Abs(a.home)
	if within, err := filepath.Rel(home, file); errors.Join(badFile, badHome, err) == nil && filepath.IsLocal(within) {
		cmdline.Notef(a.c, "warning: %s is inside the home, where whoever steals the signing key finds it too", path)
	}
	cmdline.Notef(a.c, "The recovery key is in %s, unencrypted. Keep it off this machine: whoever has it can take the agent.", path)
}
