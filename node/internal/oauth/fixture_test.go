package oauth_test

import (
	"encoding/base64"
	"maps"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/google/uuid"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

type JSON = nodetest.JSON

const (
	issuer = "https://id.example.org"
	ledger = "https://ledger.example.org"
	mail   = "https://mail.example.org"
)

var (
	billing, outsider = identitytest.Key("billing"), identitytest.Key("outsider")
	helpers           = []*identity.PrivateKey{
		identitytest.Key("h1"), identitytest.Key("h2"), identitytest.Key("h3"), identitytest.Key("h4"), identitytest.Key("h5"),
	}
)

// server is a node with two services for billing, whose helpers may act for it at one.
type server struct {
	*nodetest.Node
	t testing.TB
}

func newServer(t testing.TB) server {
	s := server{nodetest.Founder(t, func(c *node.Config) { c.OAuth.Issuer = issuer }), t}
	s.Admin.Register("billing", billing)
	s.Admin.Register("outsider", outsider)
	for i, key := range helpers {
		s.Admin.Register("helper-"+string(rune('1'+i)), key)
	}
	s.put("ledger", nil)
	s.put("mail", JSON{"audience": mail, "rules": []JSON{{"agents": []string{"billing"}}}})
	return s
}

// put saves a service that is like the ledger but for some fields.
func (s server) put(name string, changes JSON) {
	s.t.Helper()
	rule := JSON{"agents": []string{"billing"}, "scopes": []string{"read", "write"}, "delegates": []string{"helper-*"}}
	if a := s.Admin.Do("PUT", "/v1/services/"+name, JSON{"audience": ledger, "rules": []JSON{rule}}.With(changes)); a.Status >= 300 {
		s.t.Fatalf("saving %s: %s", name, a.Body)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// segment leaves out the fields that are nil.
func segment(fields JSON) string {
	fields = maps.Clone(fields)
	maps.DeleteFunc(fields, func(_ string, v any) bool { return v == nil })
	return base64.RawURLEncoding.EncodeToString(must(json.Marshal(fields)))
}

// signJWT shares no code with the server, and signs whatever it is given.
func signJWT(sign func([]byte) []byte, header, claims JSON) string {
	text := segment(header) + "." + segment(claims)
	return text + "." + base64.RawURLEncoding.EncodeToString(sign([]byte(text)))
}

// partOf decodes the header (0) or the claims (1) of a JWT.
func partOf(jwt string, i int) (fields JSON) {
	must(0, json.Unmarshal(must(base64.RawURLEncoding.DecodeString(strings.Split(jwt, ".")[i])), &fields))
	return fields
}

func in(span time.Duration) int64 { return time.Now().Add(span).Unix() }

func assertionClaims(client string) JSON {
	return JSON{"iss": client, "sub": client, "aud": issuer, "iat": in(0), "exp": in(5 * time.Minute), "jti": uuid.NewString()}
}

func assertion(key *identity.PrivateKey, changes ...JSON) string {
	return signJWT(key.Sign, JSON{"alg": "EdDSA"}, assertionClaims(key.Public().DID()).With(changes...))
}

func as(client string) JSON { return JSON{"iss": client, "sub": client} }

var grantHeader = JSON{"alg": "EdDSA", "typ": "idmesh-grant+jwt"}

// grantsEnd is one time, so that no grant outlasts its parent by chance.
var grantsEnd = in(2 * time.Hour)

func grantClaims(from, to *identity.PrivateKey) JSON {
	return JSON{"iss": from.Public().DID(), "sub": to.Public().DID(), "aud": ledger, "scope": "read", "exp": grantsEnd, "jti": uuid.NewString()}
}

func grant(from, to *identity.PrivateKey, changes ...JSON) string {
	return signJWT(from.Sign, grantHeader, grantClaims(from, to).With(changes...))
}

// tokenForm is a request for the ledger, but for pairs of a name and a value.
func tokenForm(assertion string, pairs ...string) url.Values {
	form := url.Values{
		"grant_type": {"client_credentials"}, "resource": {ledger}, "client_assertion": {assertion},
		"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"},
	}
	for i := 0; i < len(pairs); i += 2 {
		form.Set(pairs[i], pairs[i+1])
	}
	return form
}

func (s server) ask(assertion string, pairs ...string) nodetest.Answer {
	s.t.Helper()
	return s.Public.PostForm(wire.OAuthTokenPath, tokenForm(assertion, pairs...))
}

func (s server) exchange(client *identity.PrivateKey, grant string, pairs ...string) nodetest.Answer {
	s.t.Helper()
	return s.ask(assertion(client), append([]string{
		"grant_type", "urn:ietf:params:oauth:grant-type:token-exchange", "resource", "",
		"subject_token", grant, "subject_token_type", "urn:ietf:params:oauth:token-type:jwt",
	}, pairs...)...)
}

func tokenOf(a nodetest.Answer) string { return a.Want(200, nil).Text("access_token") }

// refused wants OAuth's error, with its status and a description that RFC 6749 allows.
func (s server) refused(a nodetest.Answer, code, cause string) {
	s.t.Helper()
	status := 400
	if code == "invalid_client" {
		status = 401
	}
	a.Refused(status, code, cause).Want(status, JSON{"error": code, "access_token": nodetest.Absent})
	if text := a.Text("error_description"); strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		s.t.Errorf("the description %q has a character that it may not", text)
	}
}

func (s server) introspect(token string) nodetest.Answer {
	s.t.Helper()
	return s.Admin.PostForm(wire.OAuthIntrospectionPath, url.Values{"token": {token}})
}

func (s server) wantActive(token string) {
	s.t.Helper()
	s.introspect(token).Want(200, JSON{"active": true})
}

func (s server) wantInactive(token string) {
	s.t.Helper()
	if body := string(s.introspect(token).Want(200, nil).Body); body != `{"active":false}`+"\n" {
		s.t.Errorf("introspection says %s", body)
	}
}

func (s server) revoke(key *identity.PrivateKey) {
	s.t.Helper()
	s.Public.Post("/v1/keys/revoke", nodetest.Revocation(key)).Want(200, nil)
}
