package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/wire"
)

func (a *agentCall) revoke() (_ agentKey, err error) {
	if a.c.Bool("force") {
		return a.forceRevoke()
	}
	user, err := a.openKeys()
	if errors.Is(err, fs.ErrNotExist) {
		cmdline.Notef(a.c, "This home has no key file for %s, so revoking by force, as the node's admin.", a.id)
		return a.forceRevoke()
	}
	if err != nil {
		return agentKey{}, a.forceHint(err)
	}
	defer func() { err = errors.Join(err, user.Close()) }()
	return a.selfRevoke(user)
}

func (a *agentCall) forceRevoke() (agentKey, error) {
	agent, err := a.api.ForceRevoke(a.c.Context, a.id, a.c.String("reason"))
	result := keyOf(agent, "")
	if given := a.c.String("reason"); err == nil && given != "" {
		// The key is revoked by now, so a failure to read the reason back fails nothing.
		var unread error
		result.Reason, unread = revocationReason(a.c.Context, a.api, agent.AgentID, agent.Home, agent.DID)
		if unread == nil && result.Reason != given {
			cmdline.Notef(a.c, "warning: the history does not show this reason; if the key was revoked already, the first reason stands")
		}
	}
	if err == nil || refused.Code(err) == "conflict" {
		if wallet, unread := a.api.Wallet(a.c.Context, a.id.String()); unread == nil && !wallet.Revoked {
			a.noteWallet(wallet.Address, wallet.Handle)
			return result, err
		}
	}
	return result, ifNotFound(err, "only an agent's own node can revoke by force; `idmesh agent list` shows this node's agents")
}

// noteWallet keeps a revoked key from being taken for a revoked agent.
func (a *agentCall) noteWallet(address, handle string) {
	cmdline.Notef(a.c, "warning: the wallet %s is not revoked, as this command is for signing keys; "+
		"to end it, use `idmesh agent end %s` at its node, or `idmesh agent revoke-wallet %s` as its operator", address, a.id, handle)
}

func (a *agentCall) forceHint(err error) error {
	return cmdline.WithHint(err, "an admin of the agent's own node needs no key: `idmesh agent revoke %s --force`; "+
		"but that voids any recovery key, so if the agent has one, use `idmesh agent recover`", a.id)
}

// selfRevoke depends on no read, since a node may refuse those and still take a
// revocation.
func (a *agentCall) selfRevoke(user *keyring.User) (agentKey, error) {
	ended, err := a.revokeKey(user.Key)
	if err != nil {
		return agentKey{}, err
	}
	// After an interrupted rotation, the agent's key may be the pending one.
	if _, pending := user.Pending(); pending {
		switch next, err := a.revokeKey(user.Next); {
		case err == nil:
			ended = next
		case refused.Code(err) == "not_found":
			cmdline.Notef(a.c, "warning: this node has not heard of the key of an unfinished rotation; if the agent's own node took it, revoke there too")
		default:
			return agentKey{}, err
		}
	}
	if a.c.String("reason") != "" {
		cmdline.Notef(a.c, "warning: the reason was not recorded; a key's own revocation has none")
	}
	result := agentKey{AgentID: a.id.String(), Status: ended.Status, DID: ended.DID, PublicKey: ended.PublicKey}

	// Key files from a backup may be behind the agent. That must not look like success.
	answer, err := a.api.Resolve(a.c.Context, ended.DID, 0)
	if err != nil {
		cmdline.Notef(a.c, "warning: could not check that this was the agent's latest key: %v", err)
	}
	for _, agent := range answer.Agents {
		if agent.AgentID == a.id.String() && agent.Address != nil && agent.WalletStatus != identity.Revoked {
			a.noteWallet(*agent.Address, agent.Handle)
		}
		if agent.AgentID == a.id.String() && agent.DID != ended.DID && agent.Status != identity.Revoked {
			return agentKey{}, a.forceHint(fmt.Errorf("the key on disk is now revoked, but %s has moved on to %s, which is %s", agent.Handle, agent.DID, agent.Status))
		}
	}
	return result, nil
}

func (a *agentCall) revokeKey(decrypt func() (*identity.PrivateKey, error)) (wire.RevokedKey, error) {
	key, err := decrypt()
	if err != nil {
		return wire.RevokedKey{}, a.forceHint(err)
	}
	defer key.Wipe()
	ended, err := a.api.RevokeKey(a.c.Context, key)
	if refused.Code(err) == "not_found" {
		err = a.forceHint(err)
	}
	return ended, err
}
