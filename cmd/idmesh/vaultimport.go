package main

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func init() { vaultCommands = append(vaultCommands, vaultImportCommand) }

func vaultImportCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		Usage:     "take the wallets and secrets of a mindX vault",
		ArgsUsage: "DIR",
		Description: `DIR holds entries.json and .salt, and is only read. Each wallet becomes an agent of the
node. Nothing is replaced, so the command can be run again. It exits with 1 if it refused
any entry.

Examples:
  idmesh vault import vault_bankon
  idmesh vault import vault_bankon --passphrase-file mindx.txt --operator "$ADDRESS"`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "key-file", Usage: "the mindX vault's key `FILE`", DefaultText: "DIR/.master.key"},
			&cli.StringFlag{Name: "passphrase-file", Usage: "read the mindX vault's passphrase from `FILE`"},
			&cli.StringFlag{Name: "operator", Usage: "the operator's `ADDRESS`, for wallets that name none"},
		},
		Action: online(importMindX),
	}
}

// mindXReport has a line for each entry, in the order of the file.
type mindXReport struct {
	Entries []mindXLine `json:"entries"`
}

type mindXLine struct {
	wire.Stored        // or the outcome "refused"
	Reason      string `json:"reason,omitempty"`
}

// mindXAgent is one agent's entries, by name.
type mindXAgent map[string]*vault.MindXEntry

type mindXImport struct {
	c        *cli.Context
	api      *client.Client
	operator string
	outcomes map[*vault.MindXEntry]string
}

func importMindX(c *cli.Context, api *client.Client) error {
	if _, err := identity.ParseAddress(c.String("operator")); c.String("operator") != "" && err != nil {
		return cmdline.Usagef("--operator: %w", err)
	}
	entries, err := readMindX(c)
	if err != nil {
		return err
	}
	defer func() {
		for _, e := range entries {
			clear(e.Secret)
		}
	}()
	job := mindXImport{c, api, c.String("operator"), map[*vault.MindXEntry]string{}}
	order, agents := byAgent(entries)
	progress := cmdline.Track(c, "Importing agents")
	defer progress.Stop()
	for i, id := range order {
		progress.Set(int64(i), int64(len(order)))
		if err := job.take(id, agents[id]); err != nil {
			return fmt.Errorf("importing %s: %w; what was taken so far is kept, and the command can be run again", id, err)
		}
	}
	progress.Stop()
	return job.report(entries)
}

func readMindX(c *cli.Context) ([]vault.MindXEntry, error) {
	dir := c.Args().First()
	if filepath.Base(dir) == "entries.json" {
		dir = filepath.Dir(dir)
	}
	master := vault.Master{KeyFile: c.String("key-file"), Passphrase: passphrase(c)}
	switch usual := filepath.Join(dir, ".master.key"); {
	case master.KeyFile != "" && c.String("passphrase-file") != "":
		return nil, cmdline.Usagef("give --key-file or --passphrase-file, not both")
	case master.KeyFile != "":
		if err := checkSecretPath("key-file", master.KeyFile); err != nil {
			return nil, err
		}
	case c.String("passphrase-file") == "":
		if _, err := os.Stat(usual); err == nil {
			master.KeyFile = usual
		}
	}
	return vault.ReadMindX(dir, master)
}

// byAgent groups the entries, and sets Err in those that are no agent's.
func byAgent(entries []vault.MindXEntry) (order []identity.AgentID, agents map[identity.AgentID]mindXAgent) {
	agents = map[identity.AgentID]mindXAgent{}
	for i := range entries {
		e := &entries[i]
		owner, name, _ := strings.Cut(e.ID, ":")
		id, err := identity.ParseAgentID(owner)
		switch {
		case name == "" || e.Context != owner+".keys":
			e.Err = errors.New("it is not an agent's: its id must be AGENT:NAME and its context AGENT.keys")
		case err != nil:
			e.Err = err
		case agents[id][name] != nil:
			e.Err = errors.New("an earlier entry has the same id")
		case agents[id] == nil:
			order, agents[id] = append(order, id), mindXAgent{name: e}
		default:
			agents[id][name] = e
		}
	}
	return order, agents
}

// take sends the wallet first, since that makes the agent. Its error ends the
// import; the refusal of an entry goes into that entry.
func (m mindXImport) take(id identity.AgentID, entries mindXAgent) error {
	standard := []*vault.MindXEntry{entries["pk"], entries["address"], entries["operator"]}
	wallet, operator, refusal := m.wallet(entries)
	var stored wire.Stored
	if refusal == nil {
		defer wallet.Wipe()
		var err error
		stored, refusal, err = m.send(func() (wire.Stored, error) { return m.api.ImportWallet(m.c.Context, id, wallet, operator) })
		if err != nil {
			return err
		}
	}
	for name, e := range entries {
		switch {
		case e.Err != nil:
		case slices.Contains(standard, e):
			m.outcomes[e], e.Err = stored.Outcome, refusal
		case refusal != nil && entries["pk"] != nil:
			// An agent of that name may exist, and be someone else's.
			e.Err = errors.New("its agent's wallet was refused")
		default:
			put, refused, err := m.send(func() (wire.Stored, error) { return m.api.PutSecret(m.c.Context, id, name, e.Secret, true) })
			if err != nil {
				return err
			}
			m.outcomes[e], e.Err = put.Outcome, refused
		}
	}
	return nil
}

// wallet checks an agent's standard entries against each other.
func (m mindXImport) wallet(entries mindXAgent) (_ *identity.PrivateKey, operator identity.Address, err error) {
	for _, name := range []string{"pk", "address", "operator"} {
		if e := entries[name]; e != nil && e.Err != nil {
			return nil, operator, fmt.Errorf("%s cannot be read", e.ID)
		}
	}
	named := m.operator
	if e := entries["operator"]; e != nil {
		named = string(e.Secret)
	}
	switch operator, err = identity.ParseAddress(named); {
	case entries["pk"] == nil:
		return nil, operator, errors.New("the vault has no pk for this agent")
	case named == "":
		return nil, operator, errors.New("the wallet names no operator; give one with --operator")
	case err != nil:
		return nil, operator, fmt.Errorf("the wallet's operator: %w", err)
	}
	secret, notHex := hex.AppendDecode(nil, bytes.TrimPrefix(bytes.TrimSpace(entries["pk"].Secret), []byte("0x")))
	defer clear(secret)
	wallet, err := identity.NewPrivateKey(identity.Secp256k1, secret)
	if notHex != nil || err != nil {
		return nil, operator, errors.New("the pk is not a secp256k1 key in 64 hex digits")
	}
	if e := entries["address"]; e != nil {
		address, _ := wallet.Public().Address()
		if claimed, err := identity.ParseAddress(string(e.Secret)); err != nil || claimed != address {
			wallet.Wipe()
			return nil, operator, fmt.Errorf("the address entry is not that of the pk, %s", address)
		}
	}
	return wallet, operator, nil
}

// send tells the node's refusal of one entry from a failure that every entry
// would meet, and waits out a rate limit.
func (m mindXImport) send(write func() (wire.Stored, error)) (stored wire.Stored, refusal, err error) {
	for {
		switch stored, err = write(); refusalCode(err) {
		case "invalid", "too_large", "not_found", "conflict", "already_registered", "reserved", "revoked":
			return stored, err, nil
		case "rate_limited":
			time.Sleep(time.Second) // after Ctrl-C the next write fails
		default:
			return stored, nil, err
		}
	}
}

func (m mindXImport) report(entries []vault.MindXEntry) error {
	var report mindXReport
	refused := 0
	for i := range entries {
		e := &entries[i]
		line := mindXLine{Stored: wire.Stored{ID: e.ID, Outcome: m.outcomes[e]}}
		if e.Err != nil {
			line.Outcome, line.Reason = "refused", e.Err.Error()
			refused++
		}
		report.Entries = append(report.Entries, line)
	}
	err := cmdline.Print(m.c, report, func(p *cmdline.Page) {
		p.Table("ENTRY", "OUTCOME", "REASON")
		for _, line := range report.Entries {
			p.Row(line.ID, line.Outcome, line.Reason)
		}
	})
	if err == nil && refused > 0 {
		err = fmt.Errorf("%d of %d entries were refused; the others are in the vault", refused, len(entries))
	}
	return err
}
