package main

import (
	"errors"
	"io/fs"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/agentkeys"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
)

func addKeyCommand() *cli.Command {
	return &cli.Command{
		Name:      "add-key",
		Usage:     "give a provisioned agent a signing key, as its operator",
		ArgsUsage: "ID",
		Description: `With an Ed25519 key the agent can sign events and hold anchors. Its home needs no API key for this.
After any failure, run it again.

Example:
  idmesh agent add-key acme.publisher --operator-key operator.key`,
		Flags:  append([]cli.Flag{operatorKeyFlag(), keyFileFlag()}, newPassphraseFlags()...),
		Action: onAgent((*agentCall).addKey),
	}
}

func (a *agentCall) addKey() (_ agentKey, err error) {
	operator, err := walletFlag(a.c, "operator-key")
	if err != nil {
		return agentKey{}, err
	}
	defer operator.Wipe()
	standing, err := agentkeys.Registration(a.c.Context, a.api, a.id)
	if err != nil && refused.Code(err) != "unauthorized" { // if reads are private, the node will judge
		return agentKey{}, err
	}
	if _, err := a.api.Wallet(a.c.Context, a.id.String()); refused.Code(err) == "not_found" {
		return agentKey{}, cmdline.WithHint(err, "this is for an agent that was provisioned here; any other gets its key from `idmesh agent create`")
	}
	if err := a.checkGivenKey(); standing == nil && err != nil {
		return agentKey{}, err
	}
	user, err := a.openKeys()
	if errors.Is(err, fs.ErrNotExist) {
		if standing != nil { // a key file made now would pass for the agent's
			return agentKey{}, a.taken(standing)
		}
		user, err = a.makeKeys()
	}
	if err != nil {
		return agentKey{}, err
	}
	defer func() { err = errors.Join(err, user.Close()) }()
	if standing != nil {
		return a.alreadyRegistered(standing, user)
	}
	if err := a.checkHoldsGiven(user, false); err != nil {
		return agentKey{}, err
	}
	key, err := user.Key()
	if err != nil {
		return agentKey{}, err
	}
	defer key.Wipe()
	agent, err := a.api.AddKey(a.c.Context, a.id, operator, key)
	if err != nil {
		return agentKey{}, a.retryHint(err, "add-key")
	}
	return keyOf(agent, user.Dir()), nil
}

func revokeWalletCommand() *cli.Command {
	return &cli.Command{
		Name:      "revoke-wallet",
		Usage:     "end a provisioned agent for good, as its operator",
		ArgsUsage: "ID",
		Description: `Any member takes this, with no API key and with the home down. Away from the home, the id is ID@NODE.

Example:
  idmesh agent revoke-wallet acme.publisher@acme --operator-key operator.key --node "$ANY_MEMBER"`,
		Flags:  []cli.Flag{operatorKeyFlag(), passphraseFlag()},
		Action: online(revokeWallet),
	}
}

func revokeWallet(c *cli.Context, api *client.Client) error {
	if _, err := identity.ParseQuery(c.Args().First()); err != nil {
		return cmdline.Usagef("%w", err)
	}
	operator, err := walletFlag(c, "operator-key")
	if err != nil {
		return err
	}
	defer operator.Wipe()
	wallet, err := api.RevokeWallet(c.Context, c.Args().First(), operator)
	if err != nil {
		return ifNotFound(err, "away from the agent's home, name it ID@NODE")
	}
	return cmdline.Print(c, wallet, func(p *cmdline.Page) { describeWallet(p, wallet) })
}
