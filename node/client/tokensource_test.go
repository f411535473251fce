package client_test

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

var forBooks = client.TokenRequest{Audience: "https://books.example.org"}

func serveBooks(t *testing.T, c *client.Client, tokenLife string) {
	t.Helper()
	ok(c.PutService(t.Context(), "books", wire.Service{
		Audience: forBooks.Audience, TokenLife: tokenLife,
		Rules: []wire.ServiceRule{{Agents: []string{"*"}, Delegates: []string{"*"}, Scopes: []string{"read", "write"}}},
	}))(t)
}

// beforeEach runs before each request of a client, and may fail it.
type beforeEach func(*http.Request) error

func (b beforeEach) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := b(req); err != nil {
		return nil, err
	}
	return http.DefaultTransport.RoundTrip(req)
}

func watchedClient(t *testing.T, nodeURL string, before beforeEach) *client.Client {
	c := ok(client.New(nodeURL, ""))(t)
	c.HTTP = &http.Client{Transport: before}
	return c
}

func wantGoodToken(t *testing.T, c *client.Client, token string) wire.Introspection {
	t.Helper()
	said := ok(c.Introspect(t.Context(), token))(t)
	if !said.Active {
		t.Fatal("the token is not active")
	}
	return said
}

func TestATokenSourceFollowsRotationsAtAnotherHome(t *testing.T) {
	t.Parallel()
	home, away := nodetest.Pair(t)
	service, dir := admin(t, away), t.TempDir()
	serveBooks(t, service, "1h")
	tokens := registered(t, admin(t, home), dir).TokenSource(t.Context(), service, forBooks)
	otherProcess := registered(t, admin(t, home), dir)
	for range 3 {
		key := ok(otherProcess.Rotate(t.Context()))(t)
		token := ok(tokens.Token())(t)
		if did := wantGoodToken(t, service, token.AccessToken).DID; did != key.DID {
			t.Errorf("the token is of %s, and the key is %s", did, key.DID)
		}
		if ok(tokens.Token())(t) != token {
			t.Error("the token was not kept")
		}
	}
}

func TestATokenSourceSurvivesARotationDuringItsRequest(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	c := admin(t, n)
	serveBooks(t, c, "1h")
	bot := registered(t, c, t.TempDir())
	rotateOnce := sync.OnceValues(func() (wire.Identity, error) { return bot.Rotate(t.Context()) })
	overtaken := watchedClient(t, n.URL(), func(*http.Request) error {
		_, err := rotateOnce()
		return err
	})
	wantGoodToken(t, c, ok(bot.TokenSource(t.Context(), overtaken, forBooks).Token())(t).AccessToken)
}

func TestNoRequestFailsDuringARotationWithAnOverlap(t *testing.T) {
	t.Parallel()
	c := admin(t, nodetest.Founder(t))
	serveBooks(t, c, "1h")
	bot := registered(t, c, t.TempDir())
	tokens := bot.TokenSource(t.Context(), c, forBooks)
	var callers errgroup.Group
	for caller := range 4 {
		callers.Go(func() error {
			for i := range 20 {
				token, err := tokens.Token()
				if err == nil && caller == 0 && i == 5 {
					_, err = bot.RotateWithOverlap(t.Context(), time.Hour)
				}
				if err != nil {
					return err
				}
				if said, err := c.Introspect(t.Context(), token.AccessToken); !said.Active {
					return errors.Join(errors.New("a token was refused"), err)
				}
			}
			return nil
		})
	}
	ok(0, callers.Wait())(t)
}

func TestATokenSourceOutlastsAnOutageButNotARevocation(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	c := admin(t, n)
	serveBooks(t, c, "1h")
	var down atomic.Bool
	flaky := watchedClient(t, n.URL(), func(*http.Request) error { return map[bool]error{true: io.ErrUnexpectedEOF}[down.Load()] })
	bot := registered(t, c, t.TempDir())
	tokens := bot.TokenSource(t.Context(), flaky, forBooks)
	first := ok(tokens.Token())(t)

	down.Store(true)
	ok(bot.RotateWithOverlap(t.Context(), time.Hour))(t) // which makes a renewal due
	if ok(tokens.Token())(t) != first {
		t.Error("the live token was not used")
	}
	ok(0, bot.Revoke(t.Context()))(t)
	down.Store(false)
	nodetest.Eventually(t, func() error {
		_, err := tokens.Token()
		if refusal, is := errors.AsType[*client.Error](err); !is || refusal.Code != "invalid_client" {
			return errors.Join(errors.New("the source does not report the revocation"), err)
		}
		return nil
	})
}

func TestATokenSourceRenewsADelegatesToken(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	c, owner := admin(t, n), identitytest.Key("owner")
	serveBooks(t, c, "2s")
	n.Admin.Register("owner", owner)
	bot := registered(t, c, t.TempDir())
	delegate := ok(identity.ParsePublicKey(ok(c.Identity(t.Context(), "bot"))(t).DID))(t)
	grant := ok(client.SignGrant(owner, client.GrantRequest{To: delegate, Audience: forBooks.Audience, Scopes: []string{"read"}}))(t)
	tokens := bot.TokenSource(t.Context(), c, client.TokenRequest{Grant: grant.JWT})
	first := ok(tokens.Token())(t)
	nodetest.Eventually(t, func() error {
		if token := ok(tokens.Token())(t); token.AccessToken == first.AccessToken || token.Extra("scope") != "read" {
			return errors.New("there is no new token with the grant's scope")
		}
		return nil
	})
	if passed := ok(bot.Grant(client.GrantRequest{To: owner.Public(), Parent: grant.JWT}))(t); !passed.ExpiresAt.Equal(grant.ExpiresAt) || passed.Audience != grant.Audience {
		t.Errorf("below %+v is %+v", grant, passed)
	}
}

func TestAnAssertionIsNotSignedForAnIssuerThatANodeMerelyNames(t *testing.T) {
	t.Parallel()
	const issuer = "https://id.example.org"
	n, key := nodetest.Founder(t, func(c *node.Config) { c.OAuth.Issuer = issuer }), identitytest.Key("bot")
	serveBooks(t, admin(t, n), "1h")
	n.Admin.Register("bot", key)
	loopback := ok(url.Parse(n.URL()))(t)
	at := func(nodeURL string) *client.Client {
		return watchedClient(t, nodeURL, func(req *http.Request) error {
			req.URL.Scheme, req.URL.Host = loopback.Scheme, loopback.Host
			return nil
		})
	}
	_, err := at("https://other.example.org").AccessToken(t.Context(), key, forBooks)
	if _, is := errors.AsType[*client.IssuerError](err); !is {
		t.Errorf("at another URL: %v", err)
	}
	ok(at("https://other.example.org").AccessToken(t.Context(), key, client.TokenRequest{Audience: forBooks.Audience, Issuer: issuer}))(t)
	ok(at(issuer).AccessToken(t.Context(), key, forBooks))(t)
	ok(at(n.URL()).AccessToken(t.Context(), key, forBooks))(t)
}
