package registry

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

const firstIssuer = "issuer of n1"

func (n *testNode) rotateIssuer(next string) IssuerRotation {
	n.t.Helper()
	done, err := n.RotateIssuer(context.Background(), secret(next), func() error { return nil })
	must(n.t, err)
	return done
}

// revokeIssuer takes the key named next if the node needs a new one.
func (n *testNode) revokeIssuer(v IssuerRevocation, next string) Reissued {
	n.t.Helper()
	_, done, err := n.RevokeIssuer(context.Background(), v, true, func() error { return n.UseIssuers(secret(next), *n.issuers.Load()) })
	must(n.t, err)
	return done
}

func (n *testNode) addTrust(who string, scopes ...anchors.Type) {
	n.t.Helper()
	_, err := n.AddTrust(context.Background(), who, "", scopes)
	must(n.t, err)
}

// signedElsewhere is an anchor that someone has made with a copy of an issuer's key, and dated early.
func signedElsewhere(t testing.TB, issuer, subject string) *anchors.Attestation {
	a, err := anchors.Issue(secret(issuer), anchors.Request{Subject: pub(subject), Type: anchors.KYBVerified, Payload: []byte("{}")}, epoch.Add(-time.Hour))
	must(t, err)
	return a
}

func (n *testNode) take(item Foreign, publish bool) {
	n.t.Helper()
	outcomes, err := n.Import([]Foreign{item}, ImportOptions{Publish: publish})
	must(n.t, errors.Join(err, outcomes[0].Refused))
}

// goodAnchors returns the trusted, unrevoked and unexpired anchors about a key.
func (n *testNode) goodAnchors(subject string) (good []*anchors.Attestation) {
	n.t.Helper()
	page, _, err := n.Anchors(context.Background(), pub(subject), Filter{}, "")
	must(n.t, err)
	for _, anchor := range page.Anchors {
		if a, err := anchors.Parse(anchor.JSON); anchor.Revocation == nil {
			must(n.t, err)
			good = append(good, a)
		}
	}
	return good
}

// wantVouched requires a subject to have exactly one good anchor of each issuer key, and no other.
func (n *testNode) wantVouched(subject string, issuers ...string) {
	n.t.Helper()
	var got, want []string
	for _, a := range n.goodAnchors(subject) {
		got = append(got, a.Issuer.Base58())
	}
	for _, issuer := range issuers {
		want = append(want, pub(issuer).Base58())
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		n.t.Fatalf("at %s, %s has good anchors by %v, want by %q %v", n.name, subject, got, issuers, want)
	}
}

func (n *testNode) restart() {
	keys := *n.issuers.Load()
	must(n.t, n.journal.Close())
	n.open(NewIndexer(genesis.MeshID()))
	must(n.t, n.UseIssuers(keys[0], keys[1:]))
}

func TestARotationKeepsOldAnchorsAndRefusesLaterOnesWhateverTheirDate(t *testing.T) {
	n1, n2, n3 := newMesh(t)
	n2.addTrust("n1", anchors.KYBVerified)
	old := n1.issue("old", anchors.KYBVerified)
	_, err := n1.Issue(anchors.Request{Subject: pub("private"), Type: anchors.KYBVerified, Payload: []byte("{}")}, false)
	must(t, err)
	n3.take(Foreign{Attestation: signedElsewhere(t, firstIssuer, "abroad")}, true)
	settle(n1, n2, n3)
	place, err := n2.Present()
	must(t, err)

	if done := n1.rotateIssuer("second"); done.Elsewhere != 1 {
		t.Errorf("got %+v", done)
	}
	n1.issue("new", anchors.KYBVerified)
	n1.issue("out of scope", anchors.DomainVerified)
	late := signedElsewhere(t, firstIssuer, "late")
	n1.take(Foreign{Attestation: late}, true)
	n3.take(Foreign{Attestation: signedElsewhere(t, firstIssuer, "late abroad")}, true)
	settle(n1, n2, n3)
	if feed, err := n2.Changes(place, 10); err != nil || !feed.Reset {
		t.Errorf("a watcher was not told to start again: %+v, %v", feed, err)
	}
	n3.addTrust("n1") // only after the rotation
	for _, n := range []*testNode{n1, n2, n3} {
		n.take(Foreign{Attestation: signedElsewhere(t, firstIssuer, "late and private")}, false)
		n.wantVouched("old", firstIssuer)
		n.wantVouched("abroad", firstIssuer)
		n.wantVouched("new", "second")
		n.wantVouched("late")
		n.wantVouched("late abroad")
		n.wantVouched("late and private")
	}
	n1.wantVouched("private", firstIssuer)
	n2.wantVouched("out of scope")
	for id, want := range map[anchors.ID]bool{old.ID: false, late.ID: true} {
		if got, err := n2.SignedTooLate(id); err != nil || got != want {
			t.Errorf("too late: got %v, %v, want %v", got, err, want)
		}
	}
	_, err = n1.RevokeAnchor(t.Context(), old.ID, time.Time{}, "")
	must(t, err)
	settle(n1, n2)
	n2.wantVouched("old")
}

func TestNoRecordNamesAKeyThatCouldNotBeStored(t *testing.T) {
	n, full := newNode(t, "n1"), errors.New("the disk is full")
	records := n.records()
	_, err := n.RotateIssuer(t.Context(), secret("second"), func() error { return full })
	if wantErr(t, err, full); n.records() != records || n.Issuer() != pub(firstIssuer) {
		t.Errorf("there are %d more records, and the key is %s", n.records()-records, n.Issuer())
	}
}

func TestNoAnchorIsLostToARotationUnderLoad(t *testing.T) {
	n := newNode(t, "n1")
	const writers, each = 4, 25
	var load sync.WaitGroup
	for w := range writers {
		load.Go(func() {
			for i := range each {
				if _, err := n.Issue(anchors.Request{Subject: pub("busy"), Type: anchors.KYBVerified, Payload: fmt.Appendf(nil, `{"n":%d}`, w*each+i)}, true); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for i := range 10 {
		n.rotateIssuer(fmt.Sprint("issuer ", i))
	}
	if load.Wait(); len(n.goodAnchors("busy")) != writers*each {
		t.Errorf("%d of %d anchors are good", len(n.goodAnchors("busy")), writers*each)
	}
}

func TestAThiefCannotRotateAnIssuerKeyAtAnotherMember(t *testing.T) {
	n1, n2, thief := newMesh(t)
	n2.addTrust(pub(firstIssuer).Base58())
	n2.addTrust(pub("outside").Base58()) // no member holds this one
	for _, stolen := range []string{firstIssuer, "outside"} {
		must(t, thief.UseIssuers(secret(stolen), nil))
		thief.rotateIssuer("heir of " + stolen)
		thief.issue("crony", anchors.KYBVerified)
	}
	n1.issue("honest", anchors.KYBVerified)
	settle(n1, n2, thief)
	n2.restart()
	n2.wantVouched("crony")
	n2.wantVouched("honest", firstIssuer)
	if gaps, err := n2.TrustGaps(); err != nil || len(gaps) != 1 || gaps[0].Cause != NotFollowed || gaps[0].Key != pub("outside") {
		t.Errorf("got %+v, %v", gaps, err)
	}
}

func TestATrustedThiefCannotBringBackAReplacedKey(t *testing.T) {
	for name, steal := range map[string]func(reader, thief *testNode){
		"he is trusted after rotating from it": func(reader, thief *testNode) {
			must(t, thief.UseIssuers(secret(firstIssuer), nil))
			thief.issue("late", anchors.KYBVerified)
			reader.pull(thief)
			_, err := reader.AddTrust(t.Context(), "n3", "", nil)
			wantErr(t, err, ErrConflict)
			thief.rotateIssuer("thief's")
			reader.pull(thief)
			reader.addTrust("n3")
		},
		"he is trusted, and rotates through it": func(reader, thief *testNode) {
			reader.addTrust("n3")
			thief.rotateIssuer(firstIssuer)
			thief.issue("late", anchors.KYBVerified)
			thief.rotateIssuer("thief's")
		},
	} {
		t.Log(name)
		n1, n2, thief := newMesh(t)
		n2.addTrust("n1")
		n1.issue("old", anchors.KYBVerified)
		n1.rotateIssuer("second")
		n1.issue("new", anchors.KYBVerified)
		settle(n1, n2, thief)
		steal(n2, thief)
		thief.register("crony", "crony")
		thief.issue("crony", anchors.KYBVerified)
		settle(n1, n2, thief)

		n2.wantVouched("late")
		n2.wantVouched("old", firstIssuer)
		n2.wantVouched("new", "second")
		n2.wantVouched("crony", "thief's")
		evidence, err := n2.KeyEvidence(pub("crony"))
		if must(t, err); slices.Contains(evidence.Anchors[0].Predecessors, pub(firstIssuer)) {
			t.Error("a rule that names the stolen key takes the thief's own")
		}
	}
}

func TestAListFromBeforeRotationsFollowsThem(t *testing.T) {
	n1, n2, _ := newMesh(t)
	must(t, n2.journal.Append(nil, trustTable.Put(trustKey, []savedIssuer{{Key: pub(firstIssuer), Name: "KYB desk", All: true}})))
	n2.restart()
	n1.rotateIssuer("second")
	n1.issue("new", anchors.KYBVerified)
	settle(n1, n2)
	n2.wantVouched("new", "second")
}

func TestTwoSuccessorsInheritNothing(t *testing.T) {
	n1, n2, _ := newMesh(t)
	n2.addTrust("n1")
	n1.issue("old", anchors.KYBVerified)
	n1.rotateIssuer("second")
	n1.issue("new", anchors.KYBVerified)
	must(t, n1.journal.Append([]journal.Record{signIssuerRotation(n1.meshID, idOf("n1"), secret(firstIssuer), secret("rival")).record()}))
	settle(n1, n2)
	n2.wantVouched("old", firstIssuer)
	n2.wantVouched("new")
	if gaps, err := n2.TrustGaps(); err != nil || len(gaps) != 1 || gaps[0].Cause != TwoSuccessors || gaps[0].Present != pub("second") {
		t.Errorf("got %+v, %v", gaps, err)
	}
}

func TestInheritedTrustCanBeNarrowedAndRemoved(t *testing.T) {
	n1, n2, _ := newMesh(t)
	n2.addTrust("n1")
	n1.issue("old", anchors.KYBVerified)
	n1.rotateIssuer("second")
	n1.issue("new", anchors.DomainVerified)
	n1.rotateIssuer("third")
	settle(n1, n2)
	n2.wantVouched("new", "second")
	n2.addTrust(pub("third").Base58(), anchors.KYBVerified)
	n2.wantVouched("new")
	n2.wantVouched("old", firstIssuer)
	if removed, err := n2.RemoveTrust(pub("third").Base58()); err != nil || len(removed) != 3 {
		t.Errorf("got %v, %v", removed, err)
	}
	n2.wantVouched("old")
}

func TestAReissueSignsOnlyWhatTheNodeIssuedAndHasNotRevoked(t *testing.T) {
	n1, n2, thief := newMesh(t)
	n2.addTrust("n1")
	issued := map[string]*anchors.Attestation{}
	for _, subject := range []string{"honest", "lapsed", "spited", "spited in a voided block", "spited and lapsed"} {
		issued[subject] = n1.issue(subject, anchors.KYBVerified)
	}
	private := anchors.Request{
		Subject: pub("private"), Type: anchors.KYBVerified, Payload: []byte(`{"é":[1.5]}`), DisplayName: "P", Method: "kyb",
		ExpiresAt: epoch.Add(time.Hour), EvidenceRefs: []string{"file 7"},
	}
	original, err := n1.Issue(private, false)
	must(t, err)
	_, err = n1.Issue(anchors.Request{Subject: pub("expired"), Type: anchors.KYBVerified, Payload: []byte("{}"), ExpiresAt: epoch.Add(time.Second)}, true)
	must(t, err)
	n1.take(Foreign{Attestation: signedElsewhere(t, firstIssuer, "slipped in")}, true)
	n1.take(Foreign{Attestation: signedElsewhere(t, firstIssuer, "slipped in privately")}, false)
	settle(n1, n2, thief)

	spite := func(subject string) {
		revocation, err := anchors.Revoke(secret(firstIssuer), issued[subject].ID, epoch, "")
		must(t, err)
		thief.take(Foreign{Revocations: []anchors.Revocation{revocation}}, true)
	}
	thief.take(Foreign{Attestation: signedElsewhere(t, firstIssuer, "crony")}, true)
	spite("spited")
	spite("spited and lapsed")
	height := thief.journal.View().Log(idOf("n3")).Height()
	spite("spited in a voided block")
	settle(n1, n2, thief)
	must(t, n1.journal.Eject(idOf("n3"), journal.Cut{Height: &height}))
	settle(n1, n2) // n1 publishes the voided revocation again
	for _, subject := range []string{"lapsed", "spited and lapsed"} {
		_, err = n1.RevokeAnchor(t.Context(), issued[subject].ID, time.Time{}, "")
		must(t, err)
	}
	n1.elapsed.Add(int64(time.Minute))

	want := Reissued{Signed: 4, Restored: 2, Imported: 2, Foreign: 1}
	if got := n1.revokeIssuer(IssuerRevocation{Reissue: true}, "second"); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	records := n1.records()
	if got := n1.revokeIssuer(IssuerRevocation{Key: pub(firstIssuer), Reissue: true}, "unused"); got != want || n1.records() != records {
		t.Errorf("a repeat gave %+v, and %d more records", got, n1.records()-records)
	}
	settle(n1, n2)
	n2.wantVouched("honest")
	n2.addTrust("n1")
	for _, n := range []*testNode{n1, n2} {
		for _, subject := range []string{"honest", "spited", "spited in a voided block"} {
			n.wantVouched(subject, "second")
		}
		for _, subject := range []string{"lapsed", "spited and lapsed", "expired", "crony", "slipped in", "slipped in privately"} {
			n.wantVouched(subject)
		}
	}
	n2.wantVouched("private")
	sameClaims, err := anchors.Issue(secret("second"), private, original.IssuedAt)
	must(t, err)
	if got := n1.goodAnchors("private"); len(got) != 1 || got[0].ID != sameClaims.ID {
		t.Errorf("got %v, want %s", got, sameClaims.JSON())
	}

	// The operator's own records have the old ids.
	for _, id := range []anchors.ID{issued["honest"].ID, original.ID} {
		_, err = n1.RevokeAnchor(t.Context(), id, time.Time{}, "")
		must(t, err)
	}
	n1.wantVouched("honest")
	n1.wantVouched("private")

	n1.revokeIssuer(IssuerRevocation{Key: pub(firstIssuer), Reissue: true, Imported: true}, "unused")
	n1.wantVouched("slipped in", "second")
	n1.wantVouched("crony")
}

func TestAReissueOfManyPagesIsFinishedAfterACrash(t *testing.T) {
	n := newNode(t, "n1")
	const count = scanPage + 100
	var records []journal.Record
	for i := range count {
		if records = append(records, anchorRecord(signedElsewhere(t, firstIssuer, fmt.Sprint("subject ", i%7*i)))); len(records) == 102 {
			must(t, n.journal.Append(records))
			records = nil
		}
	}
	crash := errors.New("killed")
	_, _, err := n.RevokeIssuer(t.Context(), IssuerRevocation{Reissue: true}, true, func() error { return crash })
	wantErr(t, err, crash)
	n.restart()
	_, err = n.Issue(anchors.Request{Subject: pub("new"), Type: anchors.KYBVerified, Payload: []byte("{}")}, true)
	wantErr(t, err, ErrConflict)

	n.revokeIssuer(IssuerRevocation{}, "second") // the same key again, so the reissue is still owed
	n.restart()
	n.follow()
	for i := range count {
		n.wantVouched(fmt.Sprint("subject ", i%7*i), "second")
	}
}

// restored returns a node with this one's keys from before any rotation, and no tables,
// to which its peer has given back the log.
func (n *testNode) restored(peer *testNode) *testNode {
	fresh := newNode(n.t, n.name)
	fresh.pull(peer)
	return fresh
}

func TestANodeThatHasLostItsNewKeyIssuesNothingUntilItRevokes(t *testing.T) {
	n1, n2, _ := newMesh(t)
	n2.addTrust("n1")
	n1.issue("old", anchors.KYBVerified)
	n1.rotateIssuer("lost")
	n1.issue("new", anchors.KYBVerified)
	n1.take(Foreign{Attestation: signedElsewhere(t, "lost", "slipped in")}, true)
	settle(n1, n2)
	n1 = n1.restored(n2)
	_, err := n1.Issue(anchors.Request{Subject: pub("new"), Type: anchors.KYBVerified, Payload: []byte("{}")}, true)
	wantErr(t, err, ErrConflict)
	_, err = n1.RotateIssuer(t.Context(), identity.GenerateKey(identity.Ed25519), nil)
	wantErr(t, err, ErrConflict)

	n1.revokeIssuer(IssuerRevocation{Reissue: true}, "third")
	settle(n1, n2)
	n2.addTrust("n1")
	n2.wantVouched("old", "third")
	n2.wantVouched("new", "third")
	n2.wantVouched("slipped in")
}

func TestEvidenceThatEarnedAnAnchorEarnsNoOtherAfterTheKeyChanges(t *testing.T) {
	n := newNode(t, "n1")
	issue := func() *anchors.Attestation {
		n.elapsed.Add(int64(time.Second))
		a, err := n.IssueOnce(anchors.Request{Subject: pub("shop"), Type: anchors.DomainVerified, Payload: []byte(`{"domain":"a.example"}`)}, true, Evidence{})
		must(t, err)
		return a
	}
	issue()
	n.rotateIssuer("second")
	issue()
	n.wantVouched("shop", firstIssuer)
	n.revokeIssuer(IssuerRevocation{Key: pub(firstIssuer), Reissue: true}, "unused")
	if a := issue(); a.Issuer != pub("second") {
		t.Errorf("got %s", a.JSON())
	}
	n.wantVouched("shop", "second")
}
