package gateproxy_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

// The gate asks n1, the agents live on n2, and n3 anchors them. With no max_age, only
// an event ends a decision before the test's patience does.
func TestEveryChangeOfKeysClosesTheStreamsThatItShould(t *testing.T) {
	t.Parallel()
	mesh := nodetest.Mesh(t, 3)
	n1, n2, n3 := mesh[0], mesh[1], mesh[2]
	l := newLedger(t, n1)
	l.apply(wire.Service{MaxAge: "0s", TokenLife: "1h", Rules: []wire.ServiceRule{
		{Agents: []string{"*@n2"}, Anchors: []wire.RequiredAnchor{{Type: "kyb_verified"}}}, {Agents: []string{"bystander@n1"}},
	}})
	n1.Admin.Post("/v1/trust", JSON{"issuer": "n3"}).Want(200, nil)
	bystander := l.register(n1, "bystander").open()
	ctx, home, elsewhere := t.Context(), must(client.New(n2.URL(), n2.Admin.Key())), must(client.New(n3.URL(), n3.Admin.Key()))

	// overlap leaves the agent calling with its old key, and returns the new one.
	overlap := func(name string, a agent) *identity.PrivateKey {
		next := identitytest.Key(name + " next")
		must(home.RotateWithOverlap(ctx, identitytest.Agent(name), a.key, next, time.Time{}, time.Hour))
		return next
	}
	protect := func(name string, a agent) client.RecoveryKey {
		recovery := must(home.NewRecoveryKey(ctx, identitytest.Agent(name)))
		must(home.Protect(ctx, recovery, a.key, true))
		return recovery
	}
	for _, c := range []struct {
		name string
		// prepare runs before the streams are opened, and returns what must close them.
		prepare func(name string, a agent) func()
	}{
		{"successor-revoked", func(name string, a agent) func() {
			next := overlap(name, a)
			return func() { agent{ledger: l, key: next}.revoke(n3) }
		}},
		{"successor-shared", func(name string, a agent) func() {
			n3.Admin.Register("twin", overlap(name, a))
			return func() { must(elsewhere.EndAgent(ctx, identitytest.Agent("twin"), "")) }
		}},
		{"recovered", func(name string, a agent) func() {
			recovery, next := protect(name, a), identity.CommitTo(identitytest.Key("next recovery key").Public())
			return func() { must(home.Recover(ctx, recovery, identitytest.Key("owner's"), next, time.Time{}, true)) }
		}},
		{"disowned", func(name string, a agent) func() {
			recovery := protect(name, a)
			overlap(name, a)
			return func() { must(elsewhere.Disown(ctx, recovery, true)) }
		}},
		{"issuer-revoked", func(string, agent) func() {
			first := n3.Info().IssuerPublicKey
			n3.Admin.Post("/v1/issuer/rotate", JSON{"force": true}).Want(200, nil)
			return func() { n3.Admin.Post("/v1/issuer/revoke", JSON{"key": first}).Want(200, nil) }
		}},
	} {
		t.Log("losing access:", c.name)
		signer := l.register(n2, c.name)
		n3.Admin.Issue(signer.key)
		lose := c.prepare(c.name, signer)
		nodetest.Agree(mesh...)
		bearer := signer.withToken()
		bySignature, byToken := signer.open(), bearer.open()
		l.settle(bearer)

		lose()
		bySignature.awaitClosed()
		byToken.awaitClosed()
		if got, _ := l.try(bearer.request(http.MethodGet, "/", ""), 0, ""); got.status != 401 && got.status != 403 {
			t.Fatalf("a new request got %+v", got)
		}
		bystander.wantOpen()
	}
}

func TestWithdrawingTheTokenKeysEndsWhatTokensLetIn(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	l := newLedger(t, n)
	l.apply(wire.Service{MaxAge: "0s", TokenLife: "1h", Rules: []wire.ServiceRule{everyone}})
	signer := l.register(n, "bot")
	bearer := signer.withToken()
	bySignature, byToken := signer.open(), bearer.open()
	l.settle(bearer)

	n.Admin.Post("/v1/oauth/rotate-key", JSON{"compromised": true}).Want(200, nil)
	byToken.awaitClosed()
	bearer.get(401, "not signed by a key of this node")
	bySignature.wantOpen()
	l.settle(signer.withToken())
}
