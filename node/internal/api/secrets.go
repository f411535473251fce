package api

import (
	"cmp"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/node/wire"
)

// Names go in bodies, so that a secret given as one by mistake is in no proxy's log.
func (s *server) secretsRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/vault/{agent}", access: ownAgent, handle: inVault(s.listSecrets),
			doc: openapi.Operation{
				ID: "listSecrets", Summary: "List an agent's entries, without their values",
				Gives: openapi.Of[wire.VaultEntries](), Refuses: []int{404},
			},
		},
		{
			pattern: "POST /v1/vault/{agent}/get", access: ownAgent, handle: inVault(s.getSecret),
			doc: openapi.Operation{
				ID: "getSecret", Summary: "Read a secret, which the audit trail records",
				Takes: openapi.Of[wire.SecretName](), Gives: openapi.Of[wire.Secret](), Refuses: []int{404},
			},
		},
		{
			pattern: "POST /v1/vault/{agent}/put", access: ownAgent, handle: inVault(s.putSecret),
			doc: openapi.Operation{
				ID: "putSecret", Summary: "Seal a secret under a name",
				Takes: openapi.Of[wire.PutSecret](), Strict: true, Gives: openapi.Of[wire.Stored](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "POST /v1/vault/{agent}/delete", access: ownAgent, handle: inVault(s.deleteSecret),
			doc: openapi.Operation{
				ID: "deleteSecret", Summary: "Delete a secret",
				Takes: openapi.Of[wire.SecretName](), Gives: openapi.Of[wire.Stored](), Refuses: []int{404},
			},
		},
		{
			pattern: "GET /v1/vault/{agent}/audit", access: ownAgent, handle: inVault(s.auditSecrets),
			doc: openapi.Operation{
				ID: "auditSecrets", Summary: "List the uses of an agent's entries, the newest first",
				Parameters: []openapi.Parameter{openapi.InQuery("cursor", openapi.Text, "The `next` of the page before."), limitParameter}, Gives: openapi.Of[wire.VaultAudit](), Refuses: []int{404},
			},
		},
		{
			pattern: "POST /v1/vault/{agent}/import", access: admin, handle: inVault(s.importWallet),
			doc: openapi.Operation{
				ID: "importWallet", Summary: "Make an existing wallet an agent's, and seal its key",
				Takes: openapi.Of[wire.ImportWallet](), Gives: openapi.Of[wire.Stored](), Refuses: []int{409},
			},
		},
	}
}

// inVault makes a handler from a function that takes the agent in the path.
func inVault[T any](handle func(*call, identity.AgentID) (T, error)) func(*call) (int, any, error) {
	return func(c *call) (int, any, error) {
		agent, err := identity.ParseAgentID(c.PathValue("agent"))
		if err != nil {
			return 0, nil, invalid("%v", err)
		}
		body, err := handle(c, agent)
		return http.StatusOK, body, err
	}
}

// actor names the caller in the audit trail.
func (c *call) actor() string {
	if c.bearer != nil {
		return c.scopeName() + " (" + c.bearer.Key.DID() + ")"
	}
	return c.scopeName()
}

func (s *server) listSecrets(_ *call, agent identity.AgentID) (wire.VaultEntries, error) {
	list, err := s.Secrets.List(agent)
	answer := wire.VaultEntries{AgentID: agent.String(), Context: secrets.Context(agent)}
	for _, e := range list {
		answer.Entries = append(answer.Entries, wire.VaultEntry{
			ID: secrets.ID(agent, e.Name), Name: e.Name, UpdatedAt: e.Updated, Readable: e.Readable, Revoked: e.Revoked,
		})
	}
	return answer, err
}

func (s *server) getSecret(c *call, agent identity.AgentID) (wire.Secret, error) {
	req, err := decode[wire.SecretName](c)
	if err != nil {
		return wire.Secret{}, err
	}
	secret, err := s.Secrets.Get(agent, req.Name, c.actor())
	if !utf8.Valid(secret) {
		return wire.Secret{Name: req.Name, Binary: secret}, err
	}
	defer clear(secret)
	return wire.Secret{Name: req.Name, Value: string(secret)}, err
}

func (s *server) putSecret(c *call, agent identity.AgentID) (wire.Stored, error) {
	req, err := decode[wire.PutSecret](c, strictly)
	defer clear(c.body)
	if err != nil {
		return wire.Stored{}, err
	}
	if req.Value != "" && len(req.Binary) > 0 {
		return wire.Stored{}, invalid("give value or value_base64, not both")
	}
	secret := slices.Concat(req.Binary, []byte(req.Value))
	defer clear(secret)
	clear(req.Binary)
	outcome, err := s.Secrets.Put(agent, req.Name, c.actor(), secret, req.Keep)
	return wire.Stored{ID: secrets.ID(agent, req.Name), Outcome: string(outcome)}, err
}

func (s *server) deleteSecret(c *call, agent identity.AgentID) (wire.Stored, error) {
	req, err := decode[wire.SecretName](c)
	if err == nil {
		err = s.Secrets.Delete(agent, req.Name, c.actor())
	}
	return wire.Stored{ID: secrets.ID(agent, req.Name), Outcome: "deleted"}, err
}

func (s *server) auditSecrets(c *call, agent identity.AgentID) (answer wire.VaultAudit, _ error) {
	limit, err := c.number("limit", defaultPage, maxPage)
	if err != nil {
		return answer, err
	}
	page, next, err := s.Secrets.Trail(agent, c.query.Get("cursor"), cmp.Or(limit, defaultPage))
	answer.Next = next
	for _, a := range page {
		answer.Accesses = append(answer.Accesses, wire.VaultAccess{
			At: time.UnixMilli(a.Time).UTC(), Name: a.Name, Action: a.Action, Actor: a.Actor, Purpose: a.Purpose,
		})
	}
	return answer, err
}

func (s *server) importWallet(c *call, agent identity.AgentID) (wire.Stored, error) {
	req, err := decode[wire.ImportWallet](c)
	defer clear(c.body)
	if err != nil {
		return wire.Stored{}, err
	}
	operator, err := identity.ParseAddress(req.Operator)
	if err != nil {
		return wire.Stored{}, invalid("operator: %v", err)
	}
	secret, notHex := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(req.PrivateKey), "0x"))
	defer clear(secret)
	wallet, err := identity.NewPrivateKey(identity.Secp256k1, secret)
	if notHex != nil || err != nil {
		return wire.Stored{}, invalid("private_key must be a secp256k1 key in 64 hex digits")
	}
	defer wallet.Wipe()
	outcome, err := s.Secrets.ImportWallet(c.Context(), agent, c.actor(), wallet, operator)
	return wire.Stored{ID: secrets.ID(agent, secrets.WalletKey), Outcome: string(outcome)}, err
}
