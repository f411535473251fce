// Package mindx moves the entries of a mindX vault into a node: each wallet
// becomes an agent, and the agent's other entries its secrets.
package mindx

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Refused is the outcome of an entry that was not taken.
const Refused = "refused"

// Result is what became of one entry.
type Result struct {
	wire.Stored        // or the outcome [Refused]
	Reason      string `json:"reason,omitempty"`
}

// agent is one agent's entries, by name.
type agent map[string]*vault.MindXEntry

type importer struct {
	api      *client.Client
	operator string
	outcomes map[*vault.MindXEntry]string
}

// Import returns a result for each entry, in their order. operator, if not empty,
// is the address for wallets that name none, and progress counts agents. Nothing
// is replaced, so after an error it can be called again.
func Import(ctx context.Context, api *client.Client, entries []vault.MindXEntry, operator string, progress func(done, total int64)) ([]Result, error) {
	m := importer{api, operator, map[*vault.MindXEntry]string{}}
	order, agents := byAgent(entries)
	for i, id := range order {
		progress(int64(i), int64(len(order)))
		if err := m.take(ctx, id, agents[id]); err != nil {
			return nil, fmt.Errorf("importing %s: %w", id, err)
		}
	}
	results := make([]Result, len(entries))
	for i := range entries {
		e := &entries[i]
		results[i].Stored = wire.Stored{ID: e.ID, Outcome: m.outcomes[e]}
		if e.Err != nil {
			results[i].Outcome, results[i].Reason = Refused, e.Err.Error()
		}
	}
	return results, nil
}

// byAgent groups the entries, and sets Err in those that are no agent's.
func byAgent(entries []vault.MindXEntry) (order []identity.AgentID, agents map[identity.AgentID]agent) {
	agents = map[identity.AgentID]agent{}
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
			order, agents[id] = append(order, id), agent{name: e}
		default:
			agents[id][name] = e
		}
	}
	return order, agents
}

// take sends the wallet first, since that makes the agent. Its error ends the
// import; the refusal of an entry goes into that entry.
func (m importer) take(ctx context.Context, id identity.AgentID, entries agent) error {
	standard := []*vault.MindXEntry{entries["pk"], entries["address"], entries["operator"]}
	wallet, operator, refusal := m.wallet(entries)
	var stored wire.Stored
	if refusal == nil {
		defer wallet.Wipe()
		var err error
		stored, refusal, err = send(func() (wire.Stored, error) { return m.api.ImportWallet(ctx, id, wallet, operator) })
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
			put, why, err := send(func() (wire.Stored, error) { return m.api.PutSecret(ctx, id, name, e.Secret, true) })
			if err != nil {
				return err
			}
			m.outcomes[e], e.Err = put.Outcome, why
		}
	}
	return nil
}

// wallet checks an agent's standard entries against each other.
func (m importer) wallet(entries agent) (_ *identity.PrivateKey, operator identity.Address, err error) {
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

// maxWaits is how many seconds one entry may wait for a rate limit.
const maxWaits = 60

// send tells the node's refusal of one entry from a failure that every entry
// would meet, and waits out a rate limit.
func send(write func() (wire.Stored, error)) (stored wire.Stored, refusal, err error) {
	for waits := 0; ; waits++ {
		switch stored, err = write(); refused.Code(err) {
		case "invalid", "too_large", "not_found", "conflict", "already_registered", "reserved", "revoked":
			return stored, err, nil
		case "rate_limited":
			if waits == maxWaits {
				return stored, nil, err
			}
			time.Sleep(time.Second) // after Ctrl-C the next write fails
		default:
			return stored, nil, err
		}
	}
}
