package main

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/idmesh/idmesh/cmd/internal/agentkeys"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/wire"
)

func (a *agentCall) hasProfile() bool { return a.c.IsSet("capability") || a.c.IsSet("endpoint") }

func (a *agentCall) createAndPublish() (agentKey, error) {
	key, err := a.create()
	if err != nil || !a.hasProfile() {
		return key, err
	}
	profile := wire.AgentRegistration{AgentID: a.id.String(), Capabilities: a.c.StringSlice("capability")}
	if a.c.IsSet("endpoint") {
		profile.Endpoint = new(strings.TrimSpace(a.c.String("endpoint")))
	}
	record, err := a.api.RegisterAgent(a.c.Context, profile)
	if err != nil {
		return key, cmdline.WithHint(err, "the key is registered; run `idmesh agent create %s` again to publish its capabilities and endpoint", a.id)
	}
	key.Capabilities, key.Endpoint = record.Capabilities, record.Endpoint
	return key, nil
}

// create puts a key on disk before the node hears of it, so that a second run
// can tell from the two how far the first one got.
func (a *agentCall) create() (_ agentKey, err error) {
	standing, err := agentkeys.Registration(a.c.Context, a.api, a.id)
	if err != nil {
		return agentKey{}, err
	}
	if err := a.checkGivenKey(); standing == nil && err != nil {
		return agentKey{}, err
	}
	user, err := a.openKeys()
	isNew := errors.Is(err, fs.ErrNotExist)
	if isNew && standing != nil { // a key file made now would pass for the agent's
		return agentKey{}, a.taken(standing)
	}
	if isNew {
		user, err = a.makeKeys()
	}
	if err != nil {
		return agentKey{}, err
	}
	defer func() { err = errors.Join(err, user.Close()) }()

	if standing != nil {
		return a.alreadyRegistered(standing, user)
	}
	if !isNew {
		replaced, err := agentkeys.ReplaceSpent(a.c.Context, a.api, user, a.given)
		for _, status := range replaced {
			cmdline.Notef(a.c, "The status of the key on disk is %s, so it was archived and replaced.", status)
		}
		if err != nil {
			return agentKey{}, err
		}
	}
	if err := a.checkHoldsGiven(user, false); err != nil {
		return agentKey{}, err
	}
	key, err := user.Key()
	if err != nil {
		return agentKey{}, err
	}
	defer key.Wipe()
	if !isNew && !a.askedPassphrase && newPassphrase(a.c) != nil {
		cmdline.Notef(a.c, "warning: the passphrase was not used; the key is protected by the home's key file, as the earlier one in %s was", user.Dir())
	}
	agent, err := a.register(key)
	if err != nil {
		return agentKey{}, a.retryHint(err, "create")
	}
	return keyOf(agent, user.Dir()), nil
}

func (a *agentCall) alreadyRegistered(agent *wire.Agent, user *keyring.User) (agentKey, error) {
	pending, rotating := user.Pending()
	switch {
	case rotating && agent.DID == pending.DID():
		return agentKey{}, cmdline.WithHint(fmt.Errorf("%s is registered, and a rotation of its key was interrupted", a.id),
			"complete it with `idmesh agent rotate %s`", a.id)
	case agent.DID != user.Public().DID():
		return agentKey{}, a.taken(agent)
	case agent.Status != identity.Active:
		return agentKey{}, cmdline.WithHint(fmt.Errorf("%s is registered, and its status is %s", a.id, agent.Status),
			"to start again with a fresh key, %s", a.wayToFreshKey(agent))
	}
	if err := a.checkHoldsGiven(user, true); err != nil {
		return agentKey{}, err
	}
	if a.wantsRecoveryKey() {
		return a.protectWith(user)
	}
	if !a.hasProfile() {
		cmdline.Notef(a.c, "%s is already registered with this key; nothing was changed.", a.id)
	}
	return agentKey{
		AgentID: agent.AgentID, Handle: agent.Handle, Status: agent.Status,
		DID: agent.DID, PublicKey: agent.PublicKey, ExpiresAt: agent.KeyExpiresAt, KeyDir: user.Dir(), Recovery: agent.Recovery,
	}, nil
}

func (a *agentCall) taken(agent *wire.Agent) error {
	return cmdline.WithHint(fmt.Errorf("%s is already registered, with a key that this home does not hold: %s", a.id, agent.DID),
		"choose another id; or if that key is lost, %s", a.wayToFreshKey(agent))
}

// wayToFreshKey never advises a force-revocation that would void a recovery key.
func (a *agentCall) wayToFreshKey(agent *wire.Agent) string {
	if agent.Recovery != nil && agent.Recovery.Commitment != "" {
		return fmt.Sprintf("run `idmesh agent recover %s --recovery-file FILE`", a.id)
	}
	return fmt.Sprintf("first run `idmesh agent revoke %s --force`", a.id)
}

// retryHint says that a command whose outcome is unknown can be repeated.
func (a *agentCall) retryHint(err error, command string) error {
	if refused.Code(err) != "" {
		return err
	}
	return cmdline.WithHint(err, "the new key is safe on disk; run `idmesh agent %s %s` again to finish", command, a.id)
}
