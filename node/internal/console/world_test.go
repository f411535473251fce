package console_test

import (
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

type JSON = nodetest.JSON

var key1, key2, key3 = identitytest.Key("1"), identitytest.Key("2"), identitytest.Key("3")

func did(key *identity.PrivateKey) string { return key.Public().DID() }

func lookUp(query string) string { return "#/resolve/" + url.PathEscape(query) }

// rotate moves an agent to a key that signs its consent.
func rotate(n *nodetest.Node, agent string, old, next *identity.PrivateKey) {
	binding := identity.Binding{Mesh: n.Info().MeshID, Home: n.Info().PeerID, Agent: identitytest.Agent(agent), Key: next.Public()}
	consent := hex.EncodeToString(binding.Prove(next, identity.RotationNonce(old.Public())).Signature)
	n.Admin.Post(nodetest.IdentityPath(agent)+"/rotate", nodetest.Rotation(old, next).With(JSON{"new_key_signature": consent})).Want(200, JSON{"proven": true})
}

// provision makes an agent with a wallet, and returns its address.
func provision(n *nodetest.Node, agent string) string {
	challenge := n.Public.Get("/bankon/identity/challenge?agent_id="+agent).Want(200, nil)
	signature := identitytest.Wallet("operator").Sign([]byte(challenge.Text("message")))
	return n.Admin.Post("/bankon/identity/provision", JSON{
		"agent_id": agent, "challenge_id": challenge.Text("challenge_id"), "signature": hex.EncodeToString(signature),
	}).Want(201, nil).Text("address")
}

// proxy serves a node below a path, and can answer in its place.
type proxy struct {
	url     string
	target  atomic.Pointer[url.URL]
	answers sync.Map // path → http.HandlerFunc
}

func newProxy(t *testing.T) *proxy {
	const prefix = "/some/where"
	p := &proxy{}
	forward := &httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(p.target.Load()) },
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}
	server := httptest.NewServer(http.StripPrefix(prefix, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if answer, ok := p.answers.Load(req.URL.Path); ok {
			answer.(http.HandlerFunc)(w, req)
		} else {
			forward.ServeHTTP(w, req)
		}
	})))
	t.Cleanup(server.Close)
	p.url = server.URL + prefix
	return p
}

func (p *proxy) serve(n *nodetest.Node) *proxy {
	target, _ := url.Parse(n.URL()) // the node listens there
	p.target.Store(target)
	return p
}

func (p *proxy) answer(path string, status int, body string) {
	p.answers.Store(path, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body)) // the test misses what did not arrive
	}))
}

// addTokens makes the proxy give an agent tokens, which spares the tests a chain.
func (p *proxy) addTokens(n *nodetest.Node, agent string, tokens ...wire.Token) {
	list, _ := json.Marshal(tokens) // they hold only strings
	path := "/v1/resolve/" + agent
	p.answer(path, 200, strings.Replace(string(n.Admin.Get(path).Body), `"tokens":[]`, `"tokens":`+string(list), 1))
}

// providers stand in for all that a node can onboard by.
type providers struct {
	oidc   *onboardtest.Provider
	dns    *onboardtest.DNS
	stripe *httptest.Server
	config node.OnboardingConfig
}

// newProviders takes the URL at which browsers reach the node.
func newProviders(t *testing.T, nodeURL string) providers {
	p := providers{oidc: onboardtest.NewProvider(t, "1"), dns: onboardtest.NewDNS(t), stripe: onboardtest.NewStripe(t)}
	secretFile := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(secretFile, []byte(onboardtest.ClientSecret), 0o600); err != nil {
		t.Fatal(err)
	}
	p.config = node.OnboardingConfig{
		OIDC:   node.OIDCConfig{Issuer: p.oidc.URL, Audience: onboardtest.Audience},
		Domain: node.DomainConfig{DNS: true, Resolver: p.dns.Addr.String()},
		Stripe: node.StripeConfig{
			ClientID: onboardtest.ClientID, ClientSecretFile: secretFile, RedirectURI: nodeURL + "/api/stripe/callback",
			AuthorizeURL: p.stripe.URL + "/authorize", TokenURL: p.stripe.URL + "/token",
		},
	}
	return p
}
