package api

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/doctor"
	"github.com/idmesh/idmesh/node/wire"
)

// adminRoutes are the operator's.
func (s *server) adminRoutes() []route {
	return slices.Concat(s.memberRoutes(), []route{
		{http.MethodPost, "/v1/apikeys", admin, s.createKey},
		{http.MethodGet, "/v1/apikeys", admin, s.listKeys},
		{http.MethodDelete, "/v1/apikeys/{id}", admin, s.revokeAPIKey},
		{http.MethodPost, "/v1/apikeys/{id}/confirm", admin, s.confirmKey},
		{http.MethodGet, "/v1/checks", admin, s.checks},
		{http.MethodGet, "/v1/backup", admin, s.backup},
		{http.MethodGet, "/v1/trust", reader, s.listTrust},
		{http.MethodPost, "/v1/trust", admin, s.addTrust},
		{http.MethodDelete, "/v1/trust/{issuer}", admin, s.removeTrust},
	})
}

func describeKey(k apikey.Key, secret string) wire.APIKey {
	key := wire.APIKey{ID: k.ID, Scope: k.Scope.String(), Note: k.Note, CreatedAt: k.CreatedAt, Held: k.Held, Key: secret}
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
	key, secret, err := s.Keys.Create(scope, req.Note, time.Now())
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
		Journal: s.Journal, Mesh: s.Mesh, Registry: s.Registry, Keys: s.Keys, Secrets: s.Secrets.Store, Minting: s.Chains.Minting,
	}.Examine(c.Context())
	return http.StatusOK, wire.Checks{Checks: append(checks, s.BANKON.Desk.Checks(c.Context())...)}, err
}
