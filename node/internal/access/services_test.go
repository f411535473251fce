package access

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// testNode is acme on a real journal, with a clock and a network that the test works by hand.
type testNode struct {
	*Services
	t       testing.TB
	options Options
	mesh    string
	elapsed atomic.Int64 // since epoch
	lag     atomic.Int64 // of its copy of every log; asking the mesh clears it
	asks    atomic.Int64
}

func (n *testNode) clock() time.Time { return epoch.Add(time.Duration(n.elapsed.Load())) }
func (n *testNode) Behind() bool     { return false }
func (n *testNode) StatementInterval(members int) time.Duration {
	return time.Duration(members) * 5 * time.Second
}

func (n *testNode) AsOf(*journal.View, peer.ID) time.Time {
	return n.clock().Add(-time.Duration(n.lag.Load()))
}

func (n *testNode) Ask(context.Context, func() bool) error {
	n.asks.Add(1)
	n.lag.Store(0)
	return nil
}

func newNode(t testing.TB) *testNode {
	key := identitytest.Key("acme")
	genesis, err := journal.NewGenesis(key, "acme", "", epoch)
	must(t, err)
	n := &testNode{t: t, mesh: genesis.MeshID().String()}
	j, err := journal.Open(journal.Options{Dir: t.TempDir(), Genesis: genesis, Key: key, Indexer: registry.NewIndexer(genesis.MeshID()), Now: n.clock})
	must(t, err)
	t.Cleanup(func() { must(t, j.Close()) })
	r, err := registry.Open(registry.Options{Journal: j, Mesh: n, Issuer: identitytest.Key("issuer of acme"), Name: "acme", Now: n.clock})
	must(t, err)
	n.options = Options{Journal: j, Registry: r, Mesh: n, Now: n.clock}
	n.Services, err = Open(n.options)
	must(t, err)
	return n
}

func (n *testNode) put(fields string) *Service {
	n.t.Helper()
	service, err := n.Put("ledger", documentOf(n.t, fields))
	must(n.t, err)
	return service
}

// register gives an agent the key with its own name.
func (n *testNode) register(agent string, expires time.Time) {
	n.t.Helper()
	id := identitytest.Agent(agent)
	c, err := n.registry.Apply(registry.Application{Agent: id, Key: pub(agent), Expires: expires}, true)
	must(n.t, err)
	_, err = n.registry.Register(id, c.Value(), c.Prove(identitytest.Key(agent), c.Nonce).Signature, true)
	must(n.t, err)
}

func (n *testNode) issue(key string, expires time.Time) anchors.ID {
	n.t.Helper()
	a, err := n.registry.Issue(anchors.Request{Subject: pub(key), Type: anchors.KYBVerified, Payload: []byte("{}"), ExpiresAt: expires}, true)
	must(n.t, err)
	return a.ID
}

func (n *testNode) want(service *Service, key string, want error) Decision {
	n.t.Helper()
	d, err := n.Decide(n.t.Context(), service, Caller{Key: pub(key)})
	if !errors.Is(err, want) {
		n.t.Fatalf("%s at %v: got %v, want %v", key, n.clock(), err, want)
	}
	return d
}

const (
	anyAgent = `'rules': [{'agents': ['*']}]`
	withKYB  = `'rules': [{'agents': ['*@acme'], 'anchors': [{'type': 'kyb_verified', 'issuer': 'acme'}], 'scopes': ['read']}], 'deny': ['intern']`
)

func TestAKeptYesEndsAtEachExpiry(t *testing.T) {
	n := newNode(t)
	ledger := n.put(withKYB + `, 'max_age': '0s'`)
	n.register("bot", epoch.Add(2*time.Hour))
	anchor := n.issue("bot", epoch.Add(time.Hour))
	n.elapsed.Store(int64(time.Hour - time.Millisecond))
	if d := n.want(ledger, "bot", nil); !d.ValidUntil.Equal(epoch.Add(time.Hour)) || len(d.Anchors) != 1 || d.Anchors[0] != anchor {
		t.Errorf("got %+v", d)
	}
	n.elapsed.Store(int64(time.Hour))
	n.want(ledger, "bot", ErrNotAllowed)
	n.issue("bot", time.Time{})
	if d := n.want(ledger, "bot", nil); !d.Ends.Equal(epoch.Add(2 * time.Hour)) {
		t.Errorf("got %+v", d)
	}
	n.elapsed.Store(int64(2 * time.Hour))
	n.want(ledger, "bot", ErrInactive)
}

func TestAnOldKeyCountsDuringItsOverlap(t *testing.T) {
	for name, end := range map[string]func(*testNode){
		"time passes": func(n *testNode) { n.elapsed.Store(int64(time.Minute)) },
		"the new key is revoked": func(n *testNode) {
			must(t, n.registry.RevokeKey(t.Context(), identity.SignRevocation(identitytest.Key("next"))))
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t)
			ledger, id := n.put(anyAgent), identitytest.Agent("bot")
			n.register("bot", time.Time{})
			binding := identity.Binding{Mesh: n.mesh, Home: idOf("acme").String(), Agent: id, Key: pub("next")}
			proof := binding.Prove(identitytest.Key("next"), identity.RotationNonce(pub("bot"))).Signature
			_, err := n.registry.Rotate(id, identity.SignOverlappingRotation(identitytest.Key("bot"), pub("next"), epoch.Add(time.Minute)), proof, time.Time{}, registry.KeyLife{})
			must(t, err)
			if callers, err := n.Callers("bot@acme"); err != nil || len(callers) != 2 || callers[0].Key != pub("next") || callers[1].Key != pub("bot") {
				t.Errorf("got %v, %v", callers, err)
			}
			if d := n.want(ledger, "bot", nil); !d.Ends.Equal(epoch.Add(time.Minute)) || d.Subject != n.want(ledger, "next", nil).Subject {
				t.Errorf("got %+v", d)
			}
			end(n)
			n.want(ledger, "bot", ErrInactive)
		})
	}
}

func TestOnlyAnAllowedAgentMakesTheNodeAsk(t *testing.T) {
	n := newNode(t)
	ledger := n.put(`'rules': [{'agents': ['bot']}]`)
	n.register("bot", time.Time{})
	n.register("unlisted", time.Time{})
	n.issue("stranger 0", time.Time{})
	n.lag.Store(int64(time.Hour))
	before := n.journal.View()
	for i := range 100 {
		n.want(ledger, fmt.Sprint("stranger ", i), ErrInactive)
	}
	for _, client := range []string{"nobody", "bot@nowhere", "", "a b", "0x52908400098527886E0F7030069857D2E4169EE7", "did:web:a.example:agents:bot"} {
		if _, err := n.Callers(client); !errors.Is(err, ErrInactive) {
			t.Errorf("%q gave %v", client, err)
		}
	}
	if n.kept.Len() != 0 || n.journal.View() != before {
		t.Errorf("strangers left %d keys in memory, or a block", n.kept.Len())
	}
	n.want(ledger, "unlisted", ErrNotAllowed)
	if n.asks.Load() != 0 {
		t.Error("a no made the node ask its peers")
	}
	if n.want(ledger, "bot", nil); n.asks.Load() != 1 {
		t.Errorf("the node asked %d times about a stale yes", n.asks.Load())
	}
}

func TestAServiceMayNeedFreshNewsOfEjections(t *testing.T) {
	n := newNode(t)
	n.register("bot", time.Time{})
	ledger := n.put(anyAgent + `, 'max_age': '0s', 'membership_max_age': '5m'`)
	n.lag.Store(int64(time.Minute))
	if got := n.want(ledger, "bot", nil).ValidUntil.Sub(epoch); got != 4*time.Minute || n.asks.Load() != 0 {
		t.Errorf("a yes is valid for %v, after %d questions to the mesh", got, n.asks.Load())
	}
	n.lag.Store(int64(time.Hour))
	if n.want(ledger, "bot", nil); n.asks.Load() != 1 {
		t.Errorf("the node asked %d times about a stale founder", n.asks.Load())
	}
}

func TestTheDefaultMaxAgeGrowsWithTheMesh(t *testing.T) {
	n := newNode(t)
	ledger := n.put(anyAgent)
	n.register("bot", time.Time{})
	for _, c := range []struct {
		member string
		want   time.Duration
	}{{"globex", 30 * time.Second}, {"initech", 40 * time.Second}} {
		if got := n.want(ledger, "bot", nil).ValidUntil.Sub(epoch); got != c.want {
			t.Errorf("before %s joins, a yes is valid for %v", c.member, got)
		}
		must(t, n.journal.Admit(idOf(c.member), c.member, ""))
	}
}

func TestAServiceOfALaterVersionLetsNobodyIn(t *testing.T) {
	n := newNode(t)
	n.register("bot", time.Time{})
	must(t, n.journal.Append(nil, table.Put("ledger", []byte(`{"audience": "a", "rules": [{"agents": ["*"], "hours": "9-17"}]}`))))
	var err error
	n.Services, err = Open(n.options)
	must(t, err)
	ledger, err := n.WithAudience("a")
	must(t, err)
	n.want(ledger, "bot", registry.ErrUpgrade)
	n.want(n.put(anyAgent), "bot", nil)
}

func TestLoginEntriesGetNamesOfTheirOwn(t *testing.T) {
	n := newNode(t)
	n.put(anyAgent)
	long := strings.Repeat("x", 100)
	n.options.Login.Agents = map[string][]Pattern{"https://a.example": nil, "http://a.example/": nil, long + "1": nil, long + "2": nil, "?": nil}
	services, err := Open(n.options)
	must(t, err)
	for audience := range n.options.Login.Agents {
		s, err := services.WithAudience(audience)
		must(t, err)
		if named, _ := services.Named(s.Name); named != s || checkName(s.Name, documentOf(t, "")) != nil {
			t.Errorf("%q is named %q", audience, s.Name)
		}
	}
	n.options.Login.Agents["https://ledger.example/"] = nil
	if _, err := Open(n.options); err == nil || !strings.Contains(err.Error(), "idmesh service remove ledger") {
		t.Errorf("two services with one audience gave %v", err)
	}
}

func TestNoYesBeginsAfterARevocation(t *testing.T) {
	n := newNode(t)
	ledger := n.put(anyAgent)
	for i := range 10 {
		name := fmt.Sprint("bot", i)
		n.register(name, time.Time{})
		caller := Caller{Key: pub(name)}
		var revoked atomic.Bool
		var readers sync.WaitGroup
		for range 3 {
			readers.Go(func() {
				for over := false; !over; runtime.Gosched() {
					over = revoked.Load()
					if _, err := n.Decide(t.Context(), ledger, caller); over && !errors.Is(err, ErrInactive) {
						t.Errorf("after its revocation, %s got %v", name, err)
					}
				}
			})
		}
		err := n.registry.RevokeKey(t.Context(), identity.SignRevocation(identitytest.Key(name)))
		revoked.Store(true)
		readers.Wait()
		must(t, err)
	}
}

func BenchmarkDecide(b *testing.B) {
	n := newNode(b)
	ledger := n.put(withKYB)
	n.register("bot", time.Time{})
	n.issue("bot", time.Time{})
	for _, key := range []string{"bot", "stranger"} {
		b.Run(key, func(b *testing.B) {
			b.ReportAllocs()
			for caller := (Caller{Key: pub(key)}); b.Loop(); {
				if _, err := n.Decide(b.Context(), ledger, caller); (err == nil) != (key == "bot") {
					b.Fatal(err)
				}
			}
		})
	}
}
