package oauth_test

import (
	"bytes"
	"encoding/base64"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestIntrospectionDecidesAgain(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	token, forMail := tokenOf(s.ask(assertion(billing))), tokenOf(s.ask(assertion(billing), "resource", mail))
	s.introspect(token).Want(200, partOf(token, 1).With(JSON{"active": true, "token_type": "Bearer", "scope": "read write"}))
	s.put("ledger", JSON{"rules": []JSON{{"agents": []string{"billing"}, "scopes": []string{"admin", "write"}}}})
	s.introspect(token).Want(200, JSON{"active": true, "scope": "write"})
	s.put("ledger", JSON{"deny": []string{"billing"}})
	s.wantInactive(token)
	s.put("ledger", nil)
	s.wantActive(token)

	s.Admin.Do("DELETE", "/v1/services/mail", nil).Want(200, nil)
	s.wantInactive(forMail)
	s.revoke(billing)
	s.wantInactive(token)
	s.refused(s.ask(assertion(billing)), "invalid_client", "active key")
	// The name goes to another key, and the old key's token does not come back with it.
	s.Admin.Register("billing", identitytest.Key("billing 2"))
	s.wantInactive(token)
}

func TestWhoMayIntrospect(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	form := url.Values{"token": {tokenOf(s.ask(assertion(billing)))}}
	basic := func(secret string) nodetest.Caller {
		return s.Public.With("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte("ledger:"+secret)))
	}
	basic(strings.ReplaceAll(s.APIKey("read"), "_", "%5F")).PostForm("/oauth/introspect", form).Want(200, JSON{"active": true})
	canonic := must(identity.SignToken(billing, identitytest.Agent("billing"), s.Info().PeerID, time.Now(), time.Hour))
	for _, caller := range []nodetest.Caller{s.Public, basic("wrong"), s.Public.WithKey(form.Get("token")), s.Public.WithKey(canonic)} {
		caller.PostForm("/oauth/introspect", form).Want(401, JSON{"error": "invalid_client"})
	}
	s.refused(s.introspect(""), "invalid_request", "token is required")
}

func TestForgedTokensAreInactive(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	token := tokenOf(s.ask(assertion(billing), "scope", "read"))
	header, claims, parts := partOf(token, 0), partOf(token, 1), strings.Split(token, ".")
	modulus := must(base64.RawURLEncoding.DecodeString(s.Public.Get("/oauth/jwks.json").Text("keys.0.n")))
	s.wantActive(token)
	for _, forged := range []string{
		signJWT(unsigned, header, claims),
		signJWT(unsigned, header.With(JSON{"alg": "none"}), claims),
		signJWT(macBy(modulus), header.With(JSON{"alg": "HS256"}), claims),
		signJWT(billing.Sign, header.With(JSON{"alg": "EdDSA"}), claims),
		signJWT(billing.Sign, header.With(JSON{"alg": "EdDSA", "kid": billing.Public().DID()}), claims),
		parts[0] + "." + segment(claims.With(JSON{"scope": "read write"})) + "." + parts[2],
		parts[0] + "." + segment(claims.With(JSON{"aud": mail})) + "." + parts[2],
		token + "A", strings.Repeat("A", 20_000), "\xff",
		// Another node has the same issuer, service and agent, but other keys.
		tokenOf(newServer(t).ask(assertion(billing))),
	} {
		s.wantInactive(forged)
	}
}

func TestARotationOfTokenKeysFailsNoRequest(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	loginKeys := s.Public.Get("/.well-known/jwks.json").Body
	earlyCopy := string(s.Public.Get("/oauth/jwks.json").Body)
	before := tokenOf(s.ask(assertion(billing)))
	s.Admin.Post("/v1/oauth/rotate-key", nil).Want(200, nil).Text("old_keys_until")
	s.Stop().Start()
	after := tokenOf(s.ask(assertion(billing)))
	if kid := partOf(after, 0)["kid"].(string); kid == partOf(before, 0)["kid"] || !strings.Contains(earlyCopy, kid) {
		t.Errorf("after the rotation %s signs; the keys before it were %s", kid, earlyCopy)
	}
	verify := func(token string) error {
		_, err := oidc.NewRemoteKeySet(t.Context(), s.URL()+"/oauth/jwks.json").VerifySignature(t.Context(), token)
		return err
	}
	for _, token := range []string{before, after} {
		s.wantActive(token)
		must(0, verify(token))
	}

	s.Admin.Post("/v1/oauth/rotate-key", JSON{"compromised": true}).Want(200, JSON{"old_keys_until": nodetest.Absent})
	for _, token := range []string{before, after} {
		if s.wantInactive(token); verify(token) == nil {
			t.Error("a compromised key is still published")
		}
	}
	s.wantActive(tokenOf(s.ask(assertion(billing))))
	if !bytes.Equal(loginKeys, s.Public.Get("/.well-known/jwks.json").Body) {
		t.Error("the login key has changed")
	}
}

func TestABackupHasTheKeysAndAllowsNoReplay(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	token := tokenOf(s.ask(assertion(billing)))
	var backup bytes.Buffer
	must(0, node.Backup(t.Context(), s.Options.Home, &backup))
	sinceBackup := assertion(billing, JSON{"iat": in(-time.Second)})
	tokenOf(s.ask(sinceBackup))
	s.Stop()

	path := filepath.Join(t.TempDir(), "backup")
	must(0, os.WriteFile(path, backup.Bytes(), 0o600))
	s.Options.Home = filepath.Join(t.TempDir(), "home")
	must(0, node.Restore(t.Context(), s.Options.Home, path))
	s.Start()
	s.wantActive(token)
	s.refused(s.ask(sinceBackup), "invalid_client", "can no longer tell")
	tokenOf(s.ask(assertion(billing)))
}
