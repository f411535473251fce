package gateproxy_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

// The gate asks n1, the agents live on n2, and n3 anchors them. With no max_age, only
// an event ends a decision before the test's patience does.
func TestEveryLossOfAccessClosesStreams(t *testing.T) {
	t.Parallel()
	mesh := nodetest.Mesh(t, 3)
	n1, n2, n3 := mesh[0], mesh[1], mesh[2]
	l := newLedger(t, n1)
	rules := func(scopes ...string) []wire.ServiceRule {
		return []wire.ServiceRule{
			{Agents: []string{"*@n2"}, Anchors: []wire.RequiredAnchor{{Type: "kyb_verified"}}, Scopes: scopes},
			{Agents: []string{"bystander@n1"}},
		}
	}
	usual := wire.Service{MaxAge: "0s", Rules: rules("read", "write")}
	l.apply(usual)
	bystander := l.register(n1, "bystander").withToken().open()

	for _, c := range []struct {
		name string
		lose func(a agent, anchor string)
	}{
		{"key", func(a agent, _ string) { a.revoke(n3) }},
		{"home", func(agent, string) { n2.Admin.Post(nodetest.IdentityPath("home")+"/revoke", JSON{}).Want(200, nil) }},
		{"rotation", func(a agent, _ string) {
			n2.Admin.Post(nodetest.IdentityPath("rotation")+"/rotate", nodetest.Rotation(a.key, identitytest.Key("next"))).Want(200, nil)
		}},
		{"anchor", func(_ agent, anchor string) {
			n3.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": anchor}).Want(200, nil)
		}},
		{"trust", func(agent, string) { n1.Admin.Do(http.MethodDelete, "/v1/trust/n3", nil).Want(200, nil) }},
		{"deny", func(agent, string) {
			l.apply(wire.Service{MaxAge: "0s", Rules: usual.Rules, Deny: []string{"deny@n2"}})
		}},
		{"scope", func(agent, string) { l.apply(wire.Service{MaxAge: "0s", Rules: rules("read")}) }},
		{"ejection", func(agent, string) { n1.Admin.Post("/v1/peers/n2/eject", JSON{}).Want(200, nil) }},
	} {
		t.Log("losing access by", c.name)
		l.apply(usual)
		n1.Admin.Post("/v1/trust", JSON{"issuer": "n3"})
		signer := l.register(n2, c.name)
		anchor := n3.Admin.Issue(signer.key)
		nodetest.Agree(mesh...)
		bearer := signer.withToken()
		bySignature, byToken := signer.open(), bearer.open()
		l.settle(bearer)

		c.lose(signer, anchor)
		bySignature.awaitClosed()
		byToken.awaitClosed()
		if got, _ := l.try(bearer.request(http.MethodGet, "/", ""), 0, ""); strings.Contains(got.body, "read write") {
			t.Fatalf("a new request was let in as before: %s", got.body)
		}
		l.until("the service to lose its ends of the streams", func() bool { return l.serving.Load() == 2 })
		bystander.wantOpen()
	}

	n1.Admin.Do(http.MethodDelete, "/v1/services/ledger", nil).Want(200, nil)
	bystander.awaitClosed()
	l.until("the log", func() bool { return strings.Count(l.log.String(), "msg=closed agent=key@n2") == 4 })
}

// settle waits until the gate answers for an agent without asking the node.
func (l *ledger) settle(a agent) {
	l.t.Helper()
	l.until("a kept decision", func() bool {
		before := l.metric("checks_total")
		a.get(200, "")
		return l.metric("checks_total") == before
	})
}

func TestRevocationReachesACallerThatIsWaitingOrNotReading(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	l := newLedger(t, n)
	bot := l.register(n, "bot").withToken()
	unread := must(l.send(bot.request(http.MethodGet, "/flood", ""))) //nolint:bodyclose // it is closed, but the linter loses it in must
	defer func() { _ = unread.Body.Close() }()
	waiting := make(chan error)
	go func() {
		_, err := l.try(bot.request(http.MethodGet, "/slow", ""), 401, `"code":`)
		waiting <- err
	}()
	l.until("both requests", func() bool { return l.serving.Load() == 2 })

	bot.revoke(n)
	if err := <-waiting; err != nil {
		t.Error(err)
	}
	l.until("both to end", func() bool { return l.serving.Load() == 0 && l.metric("open_requests") == 0 })
}

func TestStreamsOutliveTheirTokenButNotTheirGrounds(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	l := newLedger(t, n1)
	l.apply(wire.Service{MaxAge: "0s", TokenLife: "5s", Rules: []wire.ServiceRule{everyone}})
	local := l.register(n1, "local").withToken()
	lasting := local.open()
	expiring := l.register(n1, "expiring", JSON{"key_expires_at": time.Now().Add(5 * time.Second).Format(time.RFC3339Nano)}).open()
	local.await(401)
	expiring.awaitClosed()

	// The edit has the stream decided again, after its token has run out.
	far := l.register(n2, "far").open()
	n2.Stop()
	l.apply(wire.Service{MaxAge: "2s", Rules: []wire.ServiceRule{everyone}})
	far.awaitClosed()
	lasting.wantOpen()
}

func TestWithoutAWatchNothingIsKept(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	key := n.Admin.Post("/v1/apikeys", JSON{"scope": "agent:nobody"}).Want(201, nil)
	api := must(client.New(n.URL(), key.Text("api_key")))
	l := newLedger(t, n, func(o *node.GateOptions) { o.Node = func() (*client.Client, error) { return api, nil } })
	bot := l.register(n, "bot").withToken()
	open := bot.open()
	l.settle(bot)

	n.Admin.Do(http.MethodDelete, "/v1/apikeys/"+key.Text("id"), nil).Want(200, nil)
	l.until("the watch to end", func() bool { status, _ := l.monitor("/healthz"); return status == 503 })
	bot.get(200, "")
	open.wantOpen()
	bot.revoke(n)
	bot.get(401, "")
	open.awaitClosed()
}

func TestTheGateShutsWithItsNodeAndOpensAgain(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	home := n.Options.Home
	l := newLedger(t, n, func(o *node.GateOptions) { o.Node = func() (*client.Client, error) { return client.Local(home) } })
	bot := l.register(n, "bot").withToken()
	open := bot.open()

	address := strings.TrimPrefix(n.URL(), "http://")
	n.Stop()
	open.awaitClosed()
	if got := bot.get(503, "could not say"); strings.Contains(got.body, address) || got.header.Get("Retry-After") == "" {
		t.Errorf("got %+v", got)
	}

	n.Start() // on another port, with another key
	l.until("the watch", func() bool { return l.metric("watching") == 1 })
	bot = bot.withToken()
	l.settle(bot)
	open = bot.open()
	bot.revoke(n)
	open.awaitClosed()
}
