package client

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/agentjwt"
	"github.com/idmesh/idmesh/node/wire"
)

// TokenRequest says which access token is wanted.
type TokenRequest struct {
	// Audience names the service. Take it from the address that you mean to call, as
	// [Client.Login] explains. With a Grant it may be empty.
	Audience string
	// Scopes may be empty, to ask for all that are granted.
	Scopes []string
	// Grant, if set, is one that was given to this key. The token is then the grantor's.
	Grant string
	// Issuer is needed only if the node is reached by another URL than its OAuth
	// issuer, and is not on loopback.
	Issuer string
}

// AccessToken returns a token with which the agent that holds key can call one of this
// node's services. It needs no API key. The Code of a refusal is OAuth's, such as
// "unauthorized_client". An [Agent] has [Agent.TokenSource] instead.
func (c *Client) AccessToken(ctx context.Context, key *identity.PrivateKey, r TokenRequest) (wire.AccessToken, error) {
	issuer, err := c.issuerFor(ctx, r)
	if err != nil {
		return wire.AccessToken{}, err
	}
	assertion, err := agentjwt.SignAssertion(key, key.Public().DID(), issuer, time.Now())
	if err != nil {
		return wire.AccessToken{}, err
	}
	form := url.Values{
		"grant_type": {wire.GrantClientCredentials}, "resource": {r.Audience}, "scope": {strings.Join(r.Scopes, " ")},
		"client_assertion_type": {wire.AssertionTypeJWT}, "client_assertion": {assertion},
	}
	if r.Grant != "" {
		form.Set("grant_type", wire.GrantTokenExchange)
		form.Set("subject_token", r.Grant)
		form.Set("subject_token_type", wire.TokenTypeJWT)
	}
	return postForm[wire.AccessToken](ctx, c.WithAPIKey(""), wire.OAuthTokenPath, form)
}

// issuerFor does not take a node's word for its issuer. A node that named another's
// could use the assertion there.
func (c *Client) issuerFor(ctx context.Context, r TokenRequest) (string, error) {
	if r.Issuer != "" {
		return r.Issuer, nil
	}
	m, err := c.OAuthMetadata(ctx)
	if err == nil && !strings.EqualFold(m.Issuer, c.base) && !isLoopback(c.base) {
		err = &IssuerError{c.base, m.Issuer}
	}
	return m.Issuer, err
}

// IssuerError means that a node names an OAuth issuer that is not its own URL. Set
// [TokenRequest.Issuer] if you know that the two are one node.
type IssuerError struct{ URL, Issuer string }

func (e *IssuerError) Error() string {
	return fmt.Sprintf("the node at %s says that its OAuth issuer is %.200q, which may be another node's", e.URL, e.Issuer)
}

func isLoopback(nodeURL string) bool {
	u, _ := url.Parse(nodeURL) // New has checked it
	addr, _ := netip.ParseAddr(u.Hostname())
	return addr.IsLoopback() || u.Hostname() == "localhost"
}

// OAuthMetadata describes the node's OAuth server.
func (c *Client) OAuthMetadata(ctx context.Context) (wire.OAuthMetadata, error) {
	return call[wire.OAuthMetadata](ctx, c, http.MethodGet, wire.OAuthMetadataPath, nil)
}

// Introspect asks whether an access token is good now, and needs an API key of any
// scope. The caller must compare the answer's Audience with its own.
func (c *Client) Introspect(ctx context.Context, token string) (wire.Introspection, error) {
	return postForm[wire.Introspection](ctx, c, wire.OAuthIntrospectionPath, url.Values{"token": {token}})
}

// RotateTokenKeys has the node sign access tokens with other keys. The tokens that it
// has issued stay good, unless the keys are compromised.
func (c *Client) RotateTokenKeys(ctx context.Context, compromised bool) (wire.TokenKeyRotation, error) {
	return call[wire.TokenKeyRotation](ctx, c, http.MethodPost, "/v1/oauth/rotate-key", wire.RotateTokenKeys{Compromised: compromised})
}

// postForm is [call] for OAuth's routes, which take forms and word their errors differently.
func postForm[T any](ctx context.Context, c *Client, path string, form url.Values) (none T, _ error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.base+path, strings.NewReader(form.Encode()))
	if err != nil {
		return none, err
	}
	req.Header.Set("Content-Type", wire.FormMediaType)
	if c.apiKey != "" {
		req.Header.Set("X-API-Key", c.apiKey)
	}
	resp, err := c.HTTP.Do(req) //nolint:bodyclose // both paths below close it
	if err != nil {
		return none, err
	}
	if resp.StatusCode == http.StatusOK {
		return decode[T](c, resp.Body)
	}
	data, err := c.readAll(resp.Body)
	if err != nil {
		return none, err
	}
	var refusal wire.OAuthError
	if json.Unmarshal(data, &refusal) != nil || refusal.Code == "" || refusal.Message == "" {
		return none, fmt.Errorf("%s answered %s, and not as an idmesh node", c.base, http.StatusText(resp.StatusCode))
	}
	return none, &Error{resp.StatusCode, refusal.Code, refusal.Message}
}
