package main

import (
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/testnet"
)

// The service of the rows on access. Nothing connects to its audience.
const (
	serviceName = "ledger"
	audience    = "https://ledger.example.org"
	scope       = "invoices:read"
)

// applyService lets in the agents of n1 that have an anchor, which they all have.
func applyService(ctx context.Context, n testnet.Node, tokenAlg string) error {
	api, err := n.Client()
	if err != nil {
		return err
	}
	_, err = api.PutService(ctx, serviceName, wire.Service{Audience: audience, TokenLife: "1h", TokenAlg: tokenAlg, Rules: []wire.ServiceRule{
		{Agents: []string{"*@n1"}, Anchors: []wire.RequiredAnchor{{Type: "kyb_verified"}}, Scopes: []string{scope}},
	}})
	return err
}

func clientID(agent int) string { return "agent-" + strconv.Itoa(agent) + "@n1" }

// tokenRequest is client_credentials with private_key_jwt, for the server at address.
func tokenRequest(address string, agent int) []byte {
	encode, now := base64.RawURLEncoding.EncodeToString, time.Now()
	signed := encode([]byte(`{"alg":"EdDSA"}`)) + "." + encode(fmt.Appendf(nil, `{"iss":%[1]q,"sub":%[1]q,"aud":%q,"jti":%q,"iat":%d,"exp":%d}`,
		clientID(agent), "http://"+address, rand.Text(), now.Unix(), now.Add(assertionLife).Unix()))
	form := url.Values{
		"grant_type": {"client_credentials"}, "resource": {audience}, "scope": {scope},
		"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"},
		"client_assertion":      {signed + "." + encode(agentKey(agent).Sign([]byte(signed)))},
	}.Encode()
	return fmt.Appendf(nil, "POST /oauth/token HTTP/1.1\r\nHost: %s\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: %d\r\n\r\n%s", address, len(form), form)
}

// tokensOf returns a token for each of the first agents of n1, from the node n.
func tokensOf(ctx context.Context, n testnet.Node, agents int) ([]string, error) {
	tokens := make([]string, agents)
	l := &load{address: addressOf(n), connections: connections, supply: agents, do: func(c *conn, i int) error {
		body, err := c.ask(tokenRequest(addressOf(n), i))
		if err != nil {
			return err
		}
		var answer wire.AccessToken
		err = json.Unmarshal(body, &answer)
		tokens[i] = answer.Token
		return err
	}}
	return tokens, l.complete(ctx)
}

// granting is the load of asking the server at address for tokens, with assertions
// that are signed ahead.
func (b *bench) granting(address string, pid int) *load {
	ample := 1.5 * (b.duration + time.Second).Seconds()
	requests := prepare(int(ample*assertionsAhead), func(i int) []byte { return tokenRequest(address, i%b.callers()) })
	return &load{address: address, pid: pid, connections: connections, supply: len(requests), do: func(c *conn, i int) error {
		_, err := c.ask(requests[i], `"access_token":"ey`)
		return err
	}}
}

func (b *bench) callers() int { return min(b.agents, maxCallers) }

// tokens takes the default algorithm, and then the one whose signatures hide the least
// of the node's other work.
func (b *bench) tokens(ctx context.Context) (all []result, _ error) {
	r, err := b.warmCopyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	rsaKey, errRSA := rsa.GenerateKey(rand.Reader, 2048)
	_, edKey, errEd := ed25519.GenerateKey(rand.Reader)
	if err := errors.Join(errRSA, errEd); err != nil {
		return nil, err
	}
	for _, alg := range []struct {
		name string
		key  crypto.Signer
		hash crypto.Hash
		goal target
	}{{"RS256", rsaKey, crypto.SHA256, atLeast(0.5)}, {"EdDSA", edKey, 0, untargeted}} {
		if err := applyService(ctx, r.n1, alg.name); err != nil {
			return all, err
		}
		ours, theirs, err := alternate(ctx, b.duration, b.granting(addressOf(r.n1), r.n1.PID), signing(addressOf(r.n1), edKey, alg.key, alg.hash))
		if err != nil {
			return all, err
		}
		all = append(all, compareRates("Issue a token, "+alg.name, ours, theirs, alg.goal,
			"against Go's own verifying of an Ed25519 assertion and signing of a token, on all cores; the node also records that the assertion is used"))
	}
	return all, nil
}

// signing is the load of a grant's two signatures alone. It leaves its connections unused.
func signing(address string, agent ed25519.PrivateKey, server crypto.Signer, hash crypto.Hash) *load {
	digest := sha256.Sum256(nil)
	public, assertion := agent.Public().(ed25519.PublicKey), ed25519.Sign(agent, digest[:])
	return &load{address: address, connections: runtime.GOMAXPROCS(0), do: func(*conn, int) error {
		if !ed25519.Verify(public, digest[:], assertion) {
			return errors.New("a good signature was refused")
		}
		_, err := server.Sign(rand.Reader, digest[:], hash)
		return err
	}}
}

// againstOIDCProvider has both servers make the same grant to the same agents.
func (b *bench) againstOIDCProvider(ctx context.Context) ([]result, error) {
	r, err := b.warmCopyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	clients, err := b.writeClients(r)
	if err = errors.Join(err, applyService(ctx, r.n1, "RS256")); err != nil {
		return nil, err
	}
	server, err := startChild(ctx, "node", filepath.Join(b.oidc, "serve.mjs"), clients, audience)
	if err != nil {
		return nil, err
	}
	defer server.stop()
	ours, theirs, err := alternate(ctx, b.duration, b.granting(addressOf(r.n1), r.n1.PID), b.granting(server.address, 0))
	if err != nil {
		return nil, err
	}
	return []result{compareRates("Issue a token, against oidc-provider", ours, theirs, untargeted, fmt.Sprintf(
		"client_credentials with private_key_jwt and RS256 tokens for %d clients; oidc-provider is one Node.js process, and keeps used assertions only in memory", b.callers()))}, nil
}

// writeClients saves the callers' keys for oidc-provider, and returns the file's path.
func (b *bench) writeClients(r *rig) (string, error) {
	keys := map[string]jose.JSONWebKey{}
	for i, key := range r.keys[:b.callers()] {
		keys[clientID(i)] = jose.JSONWebKey{Key: ed25519.PublicKey(key.Bytes())}
	}
	text, err := json.Marshal(keys)
	if err != nil {
		return "", err
	}
	dir, err := b.scratch()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "clients.json")
	return path, os.WriteFile(path, text, 0o600)
}
