package credentials

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

var (
	nodeKey, issuerKey = identitytest.Key("node"), identitytest.Key("issuer")
	epoch              = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

func ok[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// run is one run of a node that has no peers.
type run struct {
	*Exporter
	t     *testing.T
	clock time.Time
}

func (*run) AsOf(*journal.View, peer.ID) time.Time  { return time.Time{} }
func (*run) Behind() bool                           { return false }
func (*run) Ask(context.Context, func() bool) error { return nil }

func start(t *testing.T, dir string) *run {
	r := &run{t: t, clock: epoch}
	genesis := ok(journal.NewGenesis(nodeKey, "n1", "https://id.example", epoch))
	j := ok(journal.Open(journal.Options{Dir: dir, Genesis: genesis, Key: nodeKey, Indexer: registry.NewIndexer(genesis.MeshID())}))
	r.Exporter = New(j, ok(registry.Open(registry.Options{Journal: j, Mesh: r, Issuer: issuerKey})), func() time.Time { return r.clock })
	t.Cleanup(r.stop)
	return r
}

func (r *run) stop() {
	if err := r.journal.Close(); err != nil {
		r.t.Error(err)
	}
}

func (r *run) issue(subject string) anchors.ID {
	request := anchors.Request{Subject: identitytest.Key(subject).Public(), Type: anchors.KYBVerified, Payload: []byte("{}")}
	return ok(r.registry.Issue(request, true)).ID
}

func (r *run) export(id anchors.ID) slot {
	r.t.Helper()
	credential := ok(r.Credential(r.t.Context(), id))
	at, _, err := r.slotOf(id)
	want := fmt.Sprintf(`"statusListCredential":"https://id.example/v1/status-lists/%s","statusListIndex":"%d"`, at.List, at.Index)
	if err != nil || !bytes.Contains(credential, []byte(want)) {
		r.t.Errorf("%s lacks %s (%v)", credential, want, err)
	}
	return at
}

func (r *run) revoke(id anchors.ID) { ok(r.registry.RevokeAnchor(r.t.Context(), id, time.Time{}, "")) }

func (r *run) wantRevoked(at slot, want bool) {
	r.t.Helper()
	served, l := ok(r.StatusList(at.List)), r.lists[at.List]
	if l.bits.Get(at.Index) != want {
		r.t.Errorf("the bit of %+v is not %t", at, want)
	}
	if !bytes.Equal(served, ok(l.bits.Credential(issuerKey, l.last.url, r.clock.Add(-clockSlack), r.clock.Add(listValidity)))) {
		r.t.Errorf("the list that is served is out of date: %s", served)
	}
}

func TestARestartKeepsSlotsAndRevocations(t *testing.T) {
	dir := t.TempDir()
	r := start(t, dir)
	kept, revoked := r.issue("kept"), r.issue("revoked")
	credential, keptAt, revokedAt := ok(r.Credential(t.Context(), kept)), r.export(kept), r.export(revoked)
	r.wantRevoked(revokedAt, false)
	r.revoke(revoked)
	r.wantRevoked(revokedAt, true)
	r.stop()

	r = start(t, dir)
	r.clock = epoch.Add(time.Hour)
	r.wantRevoked(keptAt, false)
	r.wantRevoked(revokedAt, true)
	if again := ok(r.Credential(t.Context(), kept)); !bytes.Equal(again, credential) {
		t.Errorf("the credential has changed to %s", again)
	}
}

func TestARestoredNodeReusesNoIndexAndVouchesForNoneThatItForgot(t *testing.T) {
	dir := t.TempDir()
	r := start(t, dir)
	early, late := r.issue("early"), r.issue("late")
	earlyAt, lateAt := r.export(early), r.export(late)
	// What a backup made between the two exports would hold.
	if err := r.journal.Append(nil, slotsTable.Delete(string(late[:])), indexesTable.Delete(fmt.Sprint(lateAt.List, lateAt.Index))); err != nil {
		t.Fatal(err)
	}
	r.stop()
	r = start(t, dir)
	r.wantRevoked(earlyAt, false)
	r.wantRevoked(lateAt, true)
	again := r.export(late)
	if r.wantRevoked(again, false); again.List == lateAt.List {
		t.Error("a list of an earlier run was added to")
	}

	if _, err := start(t, t.TempDir()).StatusList(earlyAt.List); !errors.Is(err, ErrNoList) {
		t.Errorf("with no tables, the list gives %v", err)
	}
}

func TestAListIsSignedAgainBeforeItRunsOut(t *testing.T) {
	r := start(t, t.TempDir())
	at := r.export(r.issue("a"))
	first := ok(r.StatusList(at.List))
	if r.clock = epoch.Add(listReuse - time.Second); !bytes.Equal(ok(r.StatusList(at.List)), first) {
		t.Error("an unchanged list was signed again")
	}
	for _, r.clock = range []time.Time{epoch.Add(listReuse), epoch.Add(-time.Hour)} {
		r.wantRevoked(at, false)
	}
}

func TestAFullListIsFollowedByAnother(t *testing.T) {
	r := start(t, t.TempDir())
	first := r.export(r.issue("first"))
	for range listCapacity - 2 {
		r.lists[first.List].draw()
	}
	if last, next := r.export(r.issue("last")), r.export(r.issue("next")); last.List != first.List || next.List == first.List {
		t.Errorf("the slots are %+v, %+v and %+v", first, last, next)
	}
}

func TestARevokedIssuerKeyRevokesAll(t *testing.T) {
	r := start(t, t.TempDir())
	id := r.issue("a")
	at := r.export(id)
	if err := r.registry.RevokeKey(t.Context(), identity.SignRevocation(issuerKey)); err != nil {
		t.Fatal(err)
	}
	r.wantRevoked(at, true)
	if _, err := r.Credential(t.Context(), id); !errors.Is(err, ErrRevoked) {
		t.Errorf("the export gives %v", err)
	}
}

func TestNoRevocationIsLostToAnExportAtTheSameTime(t *testing.T) {
	r := start(t, t.TempDir())
	list := r.export(r.issue("first")).List
	var ids []anchors.ID
	var all sync.WaitGroup
	for i := range 16 {
		id := r.issue(fmt.Sprint(i))
		ids = append(ids, id)
		all.Go(func() {
			if _, err := r.Credential(t.Context(), id); err != nil && !errors.Is(err, ErrRevoked) {
				t.Error(err)
			}
		})
		all.Go(func() {
			r.revoke(id)
			ok(r.StatusList(list))
		})
	}
	all.Wait()
	for _, id := range ids {
		if at, exported, _ := r.slotOf(id); exported {
			r.wantRevoked(at, true)
		}
	}
}
