package registry

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

const bobOnTheWeb = "did:web:one.example:agents:bob"

func (n *testNode) tryDID(text string, maxAge time.Duration) (DIDResolution, error) {
	did, err := identity.ParseDID(text)
	must(n.t, err)
	return n.ResolveDID(n.t.Context(), did, MaxAge{maxAge, NoLimit})
}

// wantDID returns the document as JSON, which is "null" if it is deactivated.
func (n *testNode) wantDID(did string, status identity.Status, deactivated bool) string {
	n.t.Helper()
	r, err := n.tryDID(did, NoLimit)
	if err != nil || r.Status != status || (r.Document == nil) != deactivated {
		n.t.Fatalf("%s is %+v (%v), want %s, deactivated %t", did, r, err, status, deactivated)
	}
	text, err := json.Marshal(r.Document)
	must(n.t, err)
	return string(text)
}

func wantMentions(t *testing.T, document string, want map[string]bool) {
	t.Helper()
	for text, present := range want {
		if strings.Contains(document, strings.TrimPrefix(text, "did:key:")) != present {
			t.Errorf("%s in the document should be %t: %s", text, present, document)
		}
	}
}

func TestOnlyAWebDIDPairsKeyAndWallet(t *testing.T) {
	n1, n2, n3, _ := withWallet(t)
	must(t, n1.journal.Rename(idOf("n1"), "n1", "https://one.example"))
	_, err := n1.SetProfile(bobAtN1.Agent, Profile{Endpoint: "https://bob.example"})
	must(t, err)
	settle(n1, n2, n3)
	key, walletKey, address := pub("k").DID(), wallet.Public().DID(), addressOf(wallet).String()
	wantMentions(t, n3.wantDID(bobOnTheWeb, identity.Active, false), map[string]bool{key: true, walletKey: true, address: true, "bob.example": true})
	wantMentions(t, n3.wantDID(key, identity.Active, false), map[string]bool{walletKey: false, address: false, "bob.example": true})
	for _, did := range []string{walletKey, "did:pkh:eip155:8453:" + address} {
		wantMentions(t, n3.wantDID(did, identity.Active, false), map[string]bool{did: true, key: false, "bob": false})
	}
	_, err = n3.tryDID(bobOnTheWeb, time.Minute)
	wantErr(t, err, ErrStale)

	_, err = n1.End(bobAtN1.Agent, "")
	must(t, err)
	for _, did := range []string{bobOnTheWeb, key, walletKey, "did:pkh:eip155:1:" + address} {
		n1.wantDID(did, identity.Revoked, true)
	}
}

func TestAClaimLendsAKeyNoService(t *testing.T) {
	n := newNode(t, "n1")
	must(t, n.journal.Rename(idOf("n1"), "n1", "https://one.example"))
	n.register("bob", "k")
	_, err := n.SetProfile(identitytest.Agent("bob"), Profile{Capabilities: []string{"billing"}})
	must(t, err)
	must(t, n.rotate("bob", "k", "next", false))
	next := pub("next").DID()
	n.wantDID(pub("k").DID(), identity.Rotated, true)
	wantMentions(t, n.wantDID(next, identity.Unproven, false), map[string]bool{"billing": false})
	wantMentions(t, n.wantDID(bobOnTheWeb, identity.Unproven, false),
		map[string]bool{next: true, pub("k").DID(): false, "billing": true, "alsoKnownAs": false})
	if services := n.want("bob@n1", identity.Unproven).Agents[0].KeyDocument().Service; services != nil {
		t.Errorf("the entry has the services %v", services)
	}
	n.forceRevoke("bob")
	n.wantDID(next, identity.Unproven, true)
	n.wantDID(bobOnTheWeb, identity.Revoked, true)

	n.register("eve", "e")
	must(t, n.rotate("eve", "e", "issuer of n1", false))
	n.forceRevoke("eve")
	n.wantDID(n.Issuer().DID(), identity.Unproven, false)
}

func TestAWebDIDShowsNoKeyThatIsOver(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	must(t, n1.journal.Rename(idOf("n2"), "n2", "https://one.example"))
	must(t, n2.tryRegister("bob", "k", epoch.Add(time.Hour), true))
	n2.register("ann", "a")
	settle(n1, n2, n3)
	n3.elapsed.Add(int64(time.Hour))
	wantMentions(t, n3.wantDID(bobOnTheWeb, identity.Expired, false), map[string]bool{pub("k").DID(): false})

	must(t, n1.add(forge("n2", nil, registration("n2", "bob", "fork").record(kindRegister)).raw))
	for _, did := range []string{bobOnTheWeb, pub("k").DID(), pub("fork").DID()} {
		n1.wantDID(did, identity.Conflict, true)
	}
	must(t, n1.journal.Eject(idOf("n2"), journal.Cut{}))
	n1.wantDID("did:web:one.example:agents:ann", identity.Orphaned, true)
}

func TestAURLWithTwoClaimantsResolvesForNeither(t *testing.T) {
	n1, _, _ := newMesh(t)
	n1.register("bob", "k")
	must(t, n1.journal.Rename(idOf("n1"), "n1", "https://one.example"))
	bob := n1.want(bobOnTheWeb, identity.Active).Agents[0]
	if got := n1.WebDID(bob); got != bobOnTheWeb {
		t.Errorf("the DID is %q", got)
	}
	must(t, n1.journal.Rename(idOf("n2"), "n2", "https://ONE.example:443"))
	_, err := n1.tryDID(bobOnTheWeb, NoLimit)
	wantErr(t, err, journal.ErrAmbiguous)
	unnamed := func(node string) bool { return !strings.Contains(err.Error(), idOf(node).String()) }
	if slices.ContainsFunc([]string{"n1", "n2"}, unnamed) || n1.WebDID(bob) != "" {
		t.Errorf("the error is %v, and the DID %q", err, n1.WebDID(bob))
	}
}

func TestANodeThatIsBehindCallsNoKeyUnregistered(t *testing.T) {
	n := newNode(t, "n1")
	n.wantDID(pub("k").DID(), identity.Unregistered, false)
	behind := errors.New("behind")
	n.onAsk = func() error { return behind }
	_, err := n.tryDID(pub("k").DID(), NoLimit)
	wantErr(t, err, behind)
}
