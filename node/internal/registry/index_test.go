package registry

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The member n2 signs whatever it likes, with all that it could have seen in
// the mesh, against the agent bob@n1, its key and its anchor.
func TestDishonestMemberChangesNothing(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n1.register("bob", "victim")
	anchor := n1.issue("victim", anchors.KYBVerified)
	settle(n1, n2, n3)

	genuine := registration("n1", "bob", "victim")
	own := registration("n2", "bob", "thief").record(kindRegister)
	claim := rotation("bob", "thief", "victim", own).record(kindRotate)
	with := func(b stepBody, change func(*stepBody)) stepBody {
		change(&b)
		return b
	}
	wrongSigner := identity.SignRevocation(secret("victim"))
	wrongSigner.Signature = secret("thief").Sign(wrongSigner.Text)
	otherSubject := keyRevocationRecord(identity.SignRevocation(secret("thief")))
	otherSubject.Subjects[0] = keySubject(pub("victim"))
	asIssuer, err := anchors.Revoke(secret("thief"), anchor.ID, epoch, "")
	must(t, err)
	asIssuer.Issuer = anchor.Issuer
	altered := anchorRecord(anchor)
	altered.Body = bytes.Replace(altered.Body, []byte(`"payload":{}`), []byte(`"payload":{"x":1}`), 1)
	flagged := anchorRecord(anchor)
	flagged.Body = bytes.Replace(flagged.Body, []byte(`{`), []byte(`{"revoked":true,`), 1)

	skipped := []journal.Record{
		genuine.record(kindRegister), // the key's proof for another home
		with(genuine, func(b *stepBody) { b.Proof = nil }).record(kindRegister),
		with(genuine, func(b *stepBody) { b.After = []identity.StepID{stepID(claim)} }).record(kindProve),
		with(rotation("bob", "thief", "victim", own), func(b *stepBody) { b.Nonce, b.Proof = genuine.Nonce, genuine.Proof }).record(kindRotate),
		with(rotation("bob", "thief", "x", claim), func(b *stepBody) { b.Ends[0] = pub("victim") }).record(kindRotate),
		with(rotation("bob", "victim", "x", claim), func(b *stepBody) { b.Signature = secret("thief").Sign(b.Statement) }).record(kindRotate),
		with(registration("n2", "eve", "thief"), func(b *stepBody) { b.Ends = []identity.PublicKey{pub("victim")} }).record(kindRegister),
		keyRevocationRecord(wrongSigner),
		otherSubject,
		anchorRevocationRecord(asIssuer),
		altered,
		flagged,
		issuerBody{anchor.Issuer, 1, n1.presentIssuer().Sign(issuerText(n1.meshID, idOf("n1"), anchor.Issuer))}.record(),
	}
	powerless := []journal.Record{
		own, claim,
		forcing("bob", "victim", claim), // ends its own claim alone
		forcing("bob", "victim", genuine.record(kindRegister)),
		forcing("bob", "victim", own),
		forcing("bob", "victim"),
		revocationBy(t, "issuer of n2", anchor, 1),
		anchorRecord(anchor),
	}
	block := forge("n2", nil, append(skipped, powerless...)...)

	for _, n := range []*testNode{n1, n3} {
		must(t, n.add(block.raw))
		if got := n.journal.View().Log(idOf("n2")).Skipped; got != uint64(len(skipped)) {
			t.Errorf("%d records were skipped, want %d", got, len(skipped))
		}
		r := n.want("victim", identity.Active)
		if len(r.Agents) != 1 || r.Agents[0].Handle != "bob@n1" || len(r.Anchors) != 1 || r.Anchors[0].Revocation != nil || n.revocationOf(anchor) != nil {
			t.Errorf("at %s: %+v", n.name, r)
		}
		n.want("bob@n1", identity.Active)
		n.want("bob@n2", identity.Revoked)
	}
	bare := identity.Query{Agent: identitytest.Agent("bob")}
	if a, err := n1.Agent(t.Context(), bare); err != nil || a.Key != pub("victim") {
		t.Errorf("the local name leads to %v, %v", a.Key, err)
	}
	_, err = n3.Agent(t.Context(), bare)
	wantErr(t, err, ErrNotFound)
	_, err = n2.RevokeAnchor(t.Context(), anchor.ID, time.Time{}, "")
	wantErr(t, err, ErrForbidden)
}

func TestWalletKeyIsFoundByAddress(t *testing.T) {
	n1 := newNode(t, "n1")

	must(t, n1.journal.Append([]journal.Record{keyRevocationRecord(identity.SignRevocation(wallet))}))
	address, _ := wallet.Public().Address()
	for _, q := range []identity.Query{{Address: &address}, {Key: wallet.Public()}} {
		if r, err := n1.Resolve(t.Context(), q, AnyAge); r.Status != identity.Revoked || r.Key != wallet.Public() {
			t.Errorf("got %+v, %v", r, err)
		}
	}
}

func FuzzIndex(f *testing.F) {
	a, err := anchors.Issue(secret("i"), anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: []byte("{}")}, epoch)
	must(f, err)
	revocation, err := anchors.Revoke(secret("i"), a.ID, epoch, "why")
	must(f, err)
	first := registration("n1", "bob", "k").record(kindRegister)
	for _, r := range []journal.Record{
		first, rotation("bob", "k", "k2", first).record(kindRotate), forcing("bob", "k", first),
		keyRevocationRecord(identity.SignRevocation(secret("k"))), anchorRecord(a), anchorRevocationRecord(revocation),
		issuerBody{pub("i"), 1, secret("i").Sign(issuerText(genesis.MeshID().String(), idOf("n1"), pub("i")))}.record(),
		// No record has more entries for its size.
		profileBody{Agent: strings.Repeat("_", identity.MaxAgentID), Revision: 1, Capabilities: strings.Split("abcdefghijklmnop"[:indexedCapabilities], "")}.record(),
	} {
		f.Add(journal.Encode(r))
	}
	indexer := NewIndexer(genesis.MeshID())
	f.Fuzz(func(t *testing.T, raw []byte) {
		r, err := journal.Decode[journal.Record](raw)
		if err != nil {
			return
		}
		entries, _ := indexer.Index(idOf("n1"), r)
		size := 0
		for _, e := range entries {
			size += len(e.Topic) + len(e.Value)
		}
		if len(entries) > journal.MaxSubjects+2 || size > 5*len(raw)+384 {
			t.Fatalf("a record of %d bytes has %d entries of %d bytes", len(raw), len(entries), size)
		}
	})
}

func TestABatchGivesEachRecordItsOwnVerdict(t *testing.T) {
	asText, forged := registration("n1", "b", "b"), registration("n1", "c", "c")
	binding := identity.Binding{Mesh: genesis.MeshID().String(), Home: idOf("n1").String(), Agent: identitytest.Agent("b"), Key: pub("b")}
	asText.Proof = secret("b").Sign([]byte(binding.Challenge(asText.Nonce).String()))
	forged.Proof[0]++
	short := registration("n1", "d", "d")
	short.Proof = short.Proof[:10]
	records := []journal.Record{
		registration("n1", "a", "a").record(kindRegister), asText.record(kindRegister), {Kind: "later"},
		forged.record(kindRegister), short.record(kindRegister), registration("n1", "e", "e").record(kindRegister),
	}
	for i, verdict := range NewIndexer(genesis.MeshID()).IndexAll(idOf("n1"), records) {
		if want := []bool{true, true, false, false, false, true}[i]; (verdict.Err == nil) != want || (len(verdict.Entries) > 0) != want {
			t.Errorf("record %d: %v", i, verdict.Err)
		}
	}
}

func TestKnowingSparesOnlyOneSignature(t *testing.T) {
	n := newNode(t, "n1")
	good := registration("n1", "bot", "k1")
	bad := good
	bad.Proof = bytes.Clone(good.Proof)
	bad.Proof[0]++
	judge := func(key string, known []byte) error {
		_, err := n.indexer.skipping(pub(key), known).Index(idOf("n1"), bad.record(kindRegister))
		return err
	}
	must(t, judge("k1", bad.Proof))
	wantErr(t, judge("k1", good.Proof), identity.ErrSignature)
	wantErr(t, judge("k2", bad.Proof), identity.ErrSignature)
}

// A node does not parse an anchor that it has just issued, so what it indexes must be
// what its peers do.
func FuzzAnIssuedAnchorIsIndexedAsPeersIndexIt(f *testing.F) {
	f.Add([]byte(`{}`), "", int64(0))
	f.Add([]byte(`{"b":1e3,"a":"\u00e9\ud83d\ude00"}`), "A \"name\"\u2028", int64(1<<53-1))
	f.Add([]byte(strings.Repeat(`{"a":`, identity.MaxDepth-1)+"1"+strings.Repeat("}", identity.MaxDepth-1)), "deep", epoch.UnixMilli()+1)
	f.Fuzz(func(t *testing.T, payload []byte, name string, expires int64) {
		request := anchors.Request{Subject: pub("k"), Type: anchors.KYBVerified, Payload: payload, DisplayName: name, ExpiresAt: fromMillis(expires)}
		a, err := anchors.Issue(secret("issuer"), request, epoch.Add(time.Microsecond))
		if err != nil {
			t.Skip(err)
		}
		indexer, record := NewIndexer(genesis.MeshID()), anchorRecord(a)
		want, err := indexer.Index(idOf("n1"), record)
		must(t, err)
		indexer.issued = a
		if got, err := indexer.Index(idOf("n1"), record); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v (%v), want %v", got, err, want)
		}
		record.Body = append(record.Body, ' ')
		if _, err := indexer.Index(idOf("n1"), record); err == nil {
			t.Error("another body passed as the issued anchor")
		}
	})
}
