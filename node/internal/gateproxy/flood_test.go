package gateproxy_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/agentjwt"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

// costs is all that requests can leave behind, apart from writes.
type costs struct {
	asks               float64 // of the node's peers
	keys, tokens, used float64 // in the node's memory
	decisions          int     // in the gate's
	reached            int64   // the service
}

func (l *ledger) costs() costs {
	kept := func(kind string) float64 { return l.node.Metric(`idmesh_access_kept{kind="` + kind + `"}`) }
	return costs{l.node.Metric("idmesh_p2p_asks_total"), kept("keys"), kept("tokens"), kept("used"), l.metric("kept_decisions"), l.reached.Load()}
}

// refusedEverywhere has a key try the gate, the check and the token endpoint in each
// way that it can. A client id and a grant let it name another agent, or none.
func (l *ledger) refusedEverywhere(key *identity.PrivateKey, name, genuineToken string) {
	l.t.Helper()
	signer := agent{ledger: l, key: key}
	header, _, _ := strings.Cut(genuineToken, ".")
	forged := agent{ledger: l, token: header + ".e30." + nodetest.Sign(key, []byte(name))[:40]}
	for _, r := range []func() *http.Request{
		func() *http.Request { return signer.request(http.MethodPost, "/pay", name) },
		func() *http.Request { return forged.request(http.MethodGet, "/", "") },
		func() *http.Request {
			r := signer.request(http.MethodGet, "/", "")
			r.Header.Set("Signature-Input", strings.Replace(r.Header.Get("Signature-Input"), key.Public().DID(), key.Public().Thumbprint().String(), 1))
			return r
		},
	} {
		atGate, _ := l.try(r(), 0, "")
		asked := r()
		proxy := l.node.Public.With("X-Forwarded-Method", asked.Method).With("X-Forwarded-Proto", "https").
			With("X-Forwarded-Host", host).With("X-Forwarded-Uri", asked.URL.RequestURI())
		for name := range asked.Header {
			proxy = proxy.With(name, asked.Header.Get(name))
		}
		if atCheck := proxy.Get("/v1/check/ledger"); atCheck.Status != atGate.status || atGate.status != 401 && atGate.status != 403 {
			l.t.Fatalf("the gate answered %+v, and the check %d %s", atGate, atCheck.Status, atCheck.Body)
		}
	}
	l.node.Public.Post("/v1/recheck/ledger", JSON{"ticket": name}).Want(401, nil)

	form := l.node.Public.TokenRequest(key, audience)
	issuer := l.node.Public.Get(wire.OAuthMetadataPath).Text("issuer")
	for _, client := range []string{key.Public().DID(), name + "@n1", name + "@n2", name + "@nowhere", "far@n2"} {
		form.Set("client_assertion", must(agentjwt.SignAssertion(key, client, issuer, time.Now())))
		if got := l.node.Public.PostForm(wire.OAuthTokenPath, form); got.Status != 401 && got.Text("error") != "unauthorized_client" {
			l.t.Fatalf("as %s: got %d %s", client, got.Status, got.Body)
		}
	}
}

// The other member is silent, so any question that needed its log would go to the mesh.
func TestAFloodOfStrangersIsNeitherKeptNorWrittenNorPutToPeers(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	l := newLedger(t, n1)
	known, far, denied := l.register(n1, "known"), l.register(n2, "far"), l.register(n2, "denied")
	n2.Stop()
	l.apply(wire.Service{MaxAge: "1s", TokenLife: "1h", Rules: []wire.ServiceRule{everyone}, Deny: []string{"denied@n2"}})
	far.await(503)
	bearer := known.withToken()
	bearer.get(200, "")
	denied.get(403, "")

	before, strangers := l.costs(), 0
	// The node has rare writes of its own. A round without any shows that requests cause none.
	nodetest.Eventually(t, func() error {
		size := n1.JournalSize()
		for range 25 {
			strangers++
			name := fmt.Sprint("stranger-", strangers)
			l.refusedEverywhere(identitytest.Key(name), name, bearer.token)
		}
		l.refusedEverywhere(denied.key, "denied", bearer.token)
		if grown := n1.JournalSize() - size; grown != 0 {
			return fmt.Errorf("the journal grew by %d bytes", grown)
		}
		return nil
	})
	// A used value may have expired meanwhile.
	after := l.costs()
	if after.used = max(after.used, before.used); after != before {
		t.Errorf("%d strangers changed %+v to %+v", strangers, before, after)
	}
	if log := l.log.String(); strings.Contains(log, "status=401") || strings.Contains(log, "status=403") {
		t.Error("the gate logged strangers")
	}

	// Each count does move for those who are known.
	newcomer := l.register(n1, "newcomer")
	before, size := l.costs(), n1.JournalSize()
	newcomer.withToken().get(200, "")
	far.get(503, "")
	if c := l.costs(); c.asks <= before.asks || c.keys <= before.keys || c.tokens <= before.tokens || c.used == 0 ||
		c.decisions <= before.decisions || n1.JournalSize() == size {
		t.Errorf("known agents changed only %+v to %+v", before, c)
	}
}
