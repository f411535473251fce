package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func agentCommand() *cli.Command {
	return &cli.Command{
		Name:        "agent",
		Usage:       "register agents, and rotate and revoke their keys",
		Description: "An agent's key files are in VAULT/USERS/ID in the home. Private keys are never sent to a node.",
		Subcommands: []*cli.Command{{
			Name:      "create",
			Usage:     "make a key for an agent and register it",
			ArgsUsage: "ID",
			Description: `After any failure, run it again. After a revocation it registers a fresh key.

Examples:
  idmesh agent create billing
  idmesh agent create billing --key-file billing.pem
  idmesh agent create billing --recovery-out /media/usb/billing.recovery
  idmesh agent create acme.publisher --expires 90d --ask-passphrase
  idmesh agent create billing --capability invoices --endpoint https://billing.example/hook`,
			Flags: append([]cli.Flag{
				expiresFlag(), keyFileFlag(), recoveryOutFlag(), forceFlag(),
				&cli.StringSliceFlag{Name: "capability", Usage: "tell the mesh that the agent can do `NAME`; may be repeated, and replaces the earlier list"},
				&cli.StringFlag{Name: "endpoint", Usage: "tell the mesh that the agent is at `URL`"},
			}, newPassphraseFlags()...),
			Action: onAgent((*agentCall).createAndPublish),
		}, {
			Name:        "list",
			Usage:       "list the node's own agents",
			Description: "Example:\n  idmesh agent list",
			Action:      online(listAgents),
		}, {
			Name:      "rotate",
			Usage:     "replace an agent's key by a successor",
			ArgsUsage: "ID",
			Description: `The old DID then leads to the new one. Anchors stay with the old key.
If a rotation was interrupted, this completes it.

Examples:
  idmesh agent rotate billing --expires 90d
  idmesh agent rotate billing --overlap 10m`,
			Flags:  []cli.Flag{expiresFlag(), overlapFlag(), keyFileFlag(), passphraseFlag()},
			Action: onAgent((*agentCall).rotate),
		}, {
			Name:      "revoke",
			Usage:     "end an agent's key, everywhere and for good",
			ArgsUsage: "ID",
			Description: `If the home holds the key, the key revokes itself: any member takes that, with no API key.
Otherwise, or with --force, an admin of the agent's own node revokes it.

Examples:
  idmesh agent revoke billing
  idmesh agent revoke billing --node "$ANY_MEMBER"
  idmesh agent revoke billing --force --reason "laptop stolen"`,
			Flags: []cli.Flag{
				&cli.BoolFlag{Name: "force", Usage: "revoke as the node's admin, without the key"},
				&cli.StringFlag{Name: "reason", Usage: "`TEXT` that is public to the mesh; only a forced revocation records it"},
				passphraseFlag(),
			},
			Action: onAgent((*agentCall).revoke),
		}, {
			Name:      "end",
			Usage:     "deregister an agent for good",
			ArgsUsage: "ID",
			Description: `This revokes its key and wallet, voids its API keys and burns its tokens. Its id is never used again.
To replace only a key, use revoke and then create.

Example:
  idmesh agent end billing --reason "service closed"`,
			Flags:  []cli.Flag{&cli.StringFlag{Name: "reason", Usage: "`TEXT` that is public to the mesh"}},
			Action: online(endAgent),
		}, agentEnrolCommand(), agentProtectCommand(), agentRecoverCommand(), agentExportCommand(), agentHistoryCommand(), agentMintCommand(), provisionCommand(), addKeyCommand(), revokeWalletCommand()},
	}
}

// agentCall is one command about one agent.
type agentCall struct {
	c       *cli.Context
	api     *client.Client
	id      identity.AgentID
	expires time.Time
	home    string
	given   *identity.PrivateKey // by --key-file, or nil
	// askedPassphrase is set once a key file has needed one.
	askedPassphrase bool
}

func onAgent(action func(*agentCall) (agentKey, error)) cli.ActionFunc {
	return func(c *cli.Context) (err error) {
		a := &agentCall{c: c}
		if a.id, err = identity.ParseAgentID(strings.TrimSpace(c.Args().First())); err != nil {
			return cmdline.Usagef("%w", err)
		}
		if a.expires, err = momentFlag(c, "expires", future); err != nil {
			return err
		}
		if a.home, err = homeDir(c); err != nil {
			return err
		}
		if a.api, err = connect(c); err != nil {
			return err
		}
		if a.given, err = readKeyFile(c); err != nil {
			return err
		}
		if a.given != nil {
			defer a.given.Wipe()
		}
		key, err := action(a)
		if err != nil {
			return err
		}
		return cmdline.Print(c, key, key.describe)
	}
}

// openKeys returns the agent's key files, locked.
func (a *agentCall) openKeys() (*keyring.User, error) {
	return keyring.New(a.home, func() ([]byte, error) {
		a.askedPassphrase = true
		return passphrase(a.c)()
	}).Open(a.id)
}

// agentKey is the result of a command about one agent.
type agentKey struct {
	AgentID   string          `json:"agent_id"`
	Handle    string          `json:"handle,omitempty"`
	Status    identity.Status `json:"status"`
	DID       string          `json:"did"`
	PublicKey string          `json:"public_key"`
	ExpiresAt *time.Time      `json:"key_expires_at,omitzero"`
	Overlap   *time.Time      `json:"overlap_until,omitzero"`
	Reason    string          `json:"reason,omitempty"` // of a forced revocation
	KeyDir    string          `json:"key_dir,omitempty"`

	Recovery *wire.Recovery `json:"recovery,omitzero"`

	Capabilities []string `json:"capabilities,omitempty"`
	Endpoint     *string  `json:"endpoint,omitzero"`
}

func keyOf(agent wire.Identity, keyDir string) agentKey {
	return agentKey{
		AgentID: agent.AgentID, Handle: agent.Handle, Status: agent.KeyStatus,
		DID: agent.DID, PublicKey: agent.PublicKey, ExpiresAt: agent.KeyExpiresAt, Overlap: agent.OverlapUntil, KeyDir: keyDir, Recovery: agent.Recovery,
	}
}

func (k agentKey) describe(p *cmdline.Page) {
	p.Field("agent", cmp.Or(k.Handle, k.AgentID))
	p.Field("status", k.Status)
	p.Field("reason", k.Reason)
	p.Field("did", k.DID)
	p.Field("public key", k.PublicKey)
	if k.ExpiresAt != nil {
		p.Field("expires", formatTime(*k.ExpiresAt))
	}
	if k.Overlap != nil {
		p.Field("old key until", formatTime(*k.Overlap))
	}
	p.Field("recovery", describeRecovery(k.Recovery))
	p.Field("capabilities", strings.Join(k.Capabilities, ","))
	if k.Endpoint != nil {
		p.Field("endpoint", *k.Endpoint)
	}
	p.Field("key files", k.KeyDir)
}

func listAgents(c *cli.Context, api *client.Client) error {
	agents, err := api.Agents(c.Context)
	if err != nil {
		return err
	}
	result := wire.AgentMatches{Agents: agents, Total: len(agents)}
	return cmdline.Print(c, result, func(p *cmdline.Page) {
		p.Table("AGENT", "STATUS", "DID", "EXPIRES", "STATE", "CAPABILITIES")
		for _, agent := range agents {
			status, key := agent.KeyStatus, agent.DID
			if key == "" && agent.Address != "" {
				status, key = agent.WalletStatus, agent.Address
			}
			p.Row(agent.AgentID, status, key, formatExpiry(agent.KeyExpiresAt), agent.Status, strings.Join(agent.Capabilities, ","))
		}
	})
}
