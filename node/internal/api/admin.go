package api

import (
	"cmp"
	"net/http"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/doctor"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/wire"
)

// adminRoutes are the operator's.
func (s *server) adminRoutes() []route {
	return []route{
		{
			pattern: "POST /v1/apikeys", access: admin, traits: creates, handle: s.createKey,
			doc: openapi.Operation{
				ID: "createAPIKey", Summary: "Make an API key, whose secret is shown this once",
				Takes: openapi.Of[wire.APIKeyRequest](), Strict: true, Status: 201, Gives: openapi.Of[wire.APIKey](), Refuses: []int{409},
			},
		},
		{
			pattern: "GET /v1/apikeys", access: admin, handle: s.listKeys,
			doc: openapi.Operation{
				ID: "listAPIKeys", Summary: "List the API keys, the oldest first",
				Gives: openapi.Of[wire.APIKeys](),
			},
		},
		{
			pattern: "DELETE /v1/apikeys/{id}", access: admin, handle: s.revokeAPIKey,
			doc: openapi.Operation{
				ID: "revokeAPIKey", Summary: "Delete an API key",
				Gives: openapi.Of[wire.APIKey](), Refuses: []int{404},
			},
		},
		{
			pattern: "POST /v1/apikeys/{id}/confirm", access: admin, handle: s.confirmKey,
			doc: openapi.Operation{
				ID: "confirmAPIKey", Summary: "Let a key that a restore has held work again",
				Gives: openapi.Of[wire.APIKey](), Refuses: []int{404},
			},
		},
		{
			pattern: "GET /v1/checks", access: admin, handle: s.checks,
			doc: openapi.Operation{
				ID: "runChecks", Summary: "Have the node examine itself",
				Gives: openapi.Of[wire.Checks](),
			},
		},
		{
			pattern: "GET /v1/backup", access: admin, handle: s.backup,
			doc: openapi.Operation{
				ID: "getBackup", Summary: "Stream the journal, for a backup",
				Answers: openapi.Success("A CBOR sequence, whose secrets are sealed.", openapi.Content(nil, "application/cbor-seq")),
			},
		},
		{
			pattern: "GET /v1/trust", access: reader, traits: crossOrigin, handle: s.listTrust,
			doc: openapi.Operation{
				ID: "listTrust", Summary: "List the issuers that this node trusts",
				Gives: openapi.Of[wire.Trust](),
			},
		},
		{
			pattern: "POST /v1/trust", access: admin, handle: s.addTrust,
			doc: openapi.Operation{
				ID: "addTrust", Summary: "Trust an issuer, or change what it is trusted for",
				Takes: openapi.Of[wire.TrustRequest](), Strict: true, Gives: openapi.Of[openapi.TrustedIssuer](), Refuses: []int{404, 409},
			},
		},
		{
			pattern: "DELETE /v1/trust/{issuer}", access: admin, handle: s.removeTrust,
			doc: openapi.Operation{
				ID: "removeTrust", Summary: "Stop trusting an issuer",
				Parameters: []openapi.Parameter{openapi.InPath("issuer", openapi.Text, "A key; or a name in the list or a member, for all its keys.")},
				Gives:      openapi.Of[wire.RemovedTrust](), Refuses: []int{404, 409},
			},
		},
	}
}

func describeKey(k apikey.Key, secret string) wire.APIKey {
	key := wire.APIKey{ID: k.ID, Scope: k.Scope.String(), Note: k.Note, CreatedAt: k.CreatedAt, ExpiresAt: k.Scope.Expires, Held: k.Held, Key: secret}
	if k.Scope.KeyLife.Max != 0 {
		key.MaxKeyLife = usertext.FormatSpan(k.Scope.KeyLife.Max)
	}
	if k.Scope.KeyLife.Pinned {
		key.Renewable = new(false)
	}
	return key
}

func (s *server) createKey(c *call) (int, any, error) {
	req, err := decode[wire.APIKeyRequest](c, strictly)
	scope, badScope := apikey.ParseScope(req.Scope)
	if err := cmp.Or(err, badScope); err != nil {
		return 0, nil, err
	}
	if scope, err = scope.Limited(req.MaxKeyLife, req.Renewable, c.scope); err != nil {
		return 0, nil, err
	}
	now := time.Now()
	if scope, err = scope.Expiring(req.TTL, c.scope, now); err != nil {
		return 0, nil, err
	}
	key, secret, err := s.Keys.Create(scope, req.Note, now)
	return http.StatusCreated, describeKey(key, secret), err
}

func (s *server) listKeys(*call) (int, any, error) {
	keys, err := s.Keys.List()
	var answer wire.APIKeys
	for _, k := range keys {
		answer.Keys = append(answer.Keys, describeKey(k, ""))
	}
	return http.StatusOK, answer, err
}

func (s *server) revokeAPIKey(c *call) (int, any, error) {
	key, err := s.Keys.Revoke(c.PathValue("id"))
	return http.StatusOK, describeKey(key, ""), err
}

func (s *server) confirmKey(c *call) (int, any, error) {
	key, err := s.Keys.Confirm(c.PathValue("id"))
	return http.StatusOK, describeKey(key, ""), err
}

func (s *server) listTrust(*call) (int, any, error) {
	issuers, err := s.Registry.Believed()
	return http.StatusOK, wire.Trust{Issuers: issuers}, err
}

func (s *server) addTrust(c *call) (int, any, error) {
	req, err := decode[wire.TrustRequest](c, strictly)
	if err = cmp.Or(err, require("issuer", req.Issuer)); err != nil {
		return 0, nil, err
	}
	var scopes []anchors.Type
	if req.Scopes != nil {
		scopes = make([]anchors.Type, len(req.Scopes))
	}
	for i, text := range req.Scopes {
		if scopes[i], err = anchors.ParseType(text); err != nil {
			return 0, nil, invalid("scopes: %v", err)
		}
	}
	issuer, err := s.Registry.AddTrust(c.Context(), req.Issuer, req.Name, scopes)
	return http.StatusOK, issuer, err
}

func (s *server) removeTrust(c *call) (int, any, error) {
	removed, err := s.Registry.RemoveTrust(c.PathValue("issuer"))
	if err != nil {
		return 0, nil, err
	}
	first := removed[0]
	return http.StatusOK, wire.RemovedTrust{Key: first.Key.Base58(), Name: first.Name, Scopes: first.Scopes, Removed: removed}, nil
}

func (s *server) checks(c *call) (int, any, error) {
	defer liftDeadline(c.w)()
	checks, err := doctor.Node{
		Journal: s.Journal, Mesh: s.Mesh, Registry: s.Registry, Keys: s.Keys, Secrets: s.Secrets, Minting: s.Minting,
	}.Examine(c.Context())
	return http.StatusOK, wire.Checks{Checks: append(checks, s.BANKON.Checks(c.Context())...)}, err
}
