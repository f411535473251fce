package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/recoveryfile"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func agentRecoverCommand() *cli.Command {
	return &cli.Command{
		Name:      "recover",
		Usage:     "take an agent back by its recovery key, after its key was stolen or lost",
		ArgsUsage: "ID",
		Description: `At the agent's own node, this revokes every key since the commitment, registers a new one, voids the
agent's API keys, and replaces FILE by the next recovery key. It needs no API key and no key files.
Any other member only revokes, and leaves FILE for when the home is back. After any failure, run it again.

Examples:
  idmesh agent recover billing --recovery-file /media/usb/billing.recovery
  idmesh agent recover billing --recovery-file /media/usb/billing.recovery --node "$ANY_MEMBER"`,
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "recovery-file", Usage: "the `FILE` that --recovery-out, or the last recovery, wrote", Required: true},
			expiresFlag(), keyFileFlag(), forceFlag(),
		}, newPassphraseFlags()...),
		Action: onAgent((*agentCall).recover),
	}
}

func (a *agentCall) recover() (agentKey, error) {
	held, err := parseSecretFile(a.c, "recovery-file", recoveryfile.MaxSize, recoveryfile.Parse)
	if err != nil {
		return agentKey{}, err
	}
	if held.Epoch.Agent != a.id {
		return agentKey{}, fmt.Errorf("the recovery file is for the agent %s, not %s", held.Epoch.Agent, a.id)
	}
	// A node with private reads does not say who it is, but does refuse if it is not the home.
	switch node, err := a.api.Status(a.c.Context); {
	case err != nil && refused.Code(err) == "":
		return agentKey{}, cmdline.WithHint(err, "if the agent's own node is down, any other member revokes the stolen keys: name one with --node")
	case err == nil && node.MeshID != held.Epoch.Mesh:
		return agentKey{}, fmt.Errorf("the recovery file is for the mesh %q, and this node is of %s", held.Epoch.Mesh, node.MeshID)
	case err == nil && node.PeerID != held.Epoch.Home:
		return a.disown(held.RecoveryKey)
	}
	key, err := a.recoverAtHome()
	if refused.Code(err) == "not_home" {
		return a.disown(held.RecoveryKey)
	}
	return key, err
}

func (a *agentCall) disown(recovery client.RecoveryKey) (agentKey, error) {
	agent, err := a.api.Disown(a.c.Context, recovery, a.c.Bool("force"))
	if err == nil {
		cmdline.Notef(a.c, "This node is not the agent's home, so it has only revoked the keys. For a new one, run this again at %s.", agent.Home.Name)
	}
	return keyOf(agent, ""), err
}

func (a *agentCall) recoverAtHome() (_ agentKey, err error) {
	path := a.c.String("recovery-file")
	if path == "-" {
		return agentKey{}, cmdline.Usagef("--recovery-file must be the path of a file, since a recovery replaces it")
	}
	file, err := recoveryfile.Open(path, false)
	if err != nil {
		return agentKey{}, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if file.Key == nil {
		return agentKey{}, fmt.Errorf("%s has just been emptied", path)
	}
	if err := a.checkKeyFilesUsable(); err != nil {
		return agentKey{}, cmdline.WithHint(err, "nothing was changed; the old key files are not needed, so move them away or use an empty --home")
	}
	agent, key, err := a.sendRecovery(file)
	if err != nil {
		return agentKey{}, err
	}
	dir, err := a.installRecovered(key)
	if err == nil {
		err = file.Finish()
	}
	if err != nil {
		return agentKey{}, cmdline.WithHint(err, "the agent is recovered and %s holds its new keys; run the same command again to finish", path)
	}
	cmdline.Notef(a.c, "%s now holds the next recovery key, and other copies of it are of no more use. The agent's API keys are void.", path)
	return keyOf(agent, dir), nil
}

// sendRecovery returns the agent with its new key. An earlier attempt may have been made
// with a key that is no longer the agent's; that one is finished, and another made.
func (a *agentCall) sendRecovery(file *recoveryfile.File) (wire.Identity, *identity.PrivateKey, error) {
	resumed := file.NextKey != nil
	if resumed {
		cmdline.Notef(a.c, "Resuming a recovery that was not finished.")
	}
	if err := file.Begin(); err != nil {
		return wire.Identity{}, nil, cmdline.WithHint(err, "nothing was changed; the file must be where it can be replaced")
	}
	key := cmp.Or(a.given, file.SigningKey)
	agent, err := a.api.Recover(a.c.Context, file.RecoveryKey, key, identity.CommitTo(file.NextKey.Public()), a.expires, a.c.Bool("force"))
	overtaken := refused.Code(err) == "already_recovered" || err == nil && (agent.DID != key.Public().DID() || agent.KeyStatus != identity.Active)
	switch {
	case resumed && overtaken:
		if err := file.Finish(); err != nil {
			return agent, nil, err
		}
		return a.sendRecovery(file)
	case err != nil && refused.Code(err) == "":
		err = cmdline.WithHint(err, "the new keys are safe in the recovery file; run the same command again to finish")
	}
	return agent, key, err
}

// checkKeyFilesUsable finds a wrong passphrase or damaged files before anything is changed.
func (a *agentCall) checkKeyFilesUsable() error {
	user, err := a.openKeys()
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	key, err := user.Key()
	if err == nil {
		key.Wipe()
	}
	return errors.Join(err, user.Close())
}

// installRecovered makes key the one in the agent's key files, and returns their folder.
// The keys that were there are archived as compromised.
func (a *agentCall) installRecovered(key *identity.PrivateKey) (_ string, err error) {
	user, err := a.openKeys()
	if errors.Is(err, fs.ErrNotExist) {
		source := newPassphrase(a.c)
		user, err = keyring.New(a.home, source).Import(a.id, key, source != nil, time.Now())
	}
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, user.Close()) }()
	for user.Public() != key.Public() {
		// The key of an unfinished rotation lay beside the stolen one, so it is passed over.
		if _, pending := user.Pending(); !pending {
			if err := user.SetNext(key); err != nil {
				return "", err
			}
		}
		if err := user.Advance(time.Now(), true); err != nil {
			return "", err
		}
	}
	return user.Dir(), user.SetUnpublished(nil)
}
