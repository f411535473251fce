package registry

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
)

// follow does what a node that has just started does.
func (n *testNode) follow() {
	n.t.Helper()
	must(n.t, new(followerProgress).catchUp(context.Background(), n.Registry))
}

func (n *testNode) issueFollowing(key string, publish bool) *anchors.Attestation {
	n.t.Helper()
	n.elapsed.Add(int64(time.Millisecond))
	a, err := n.IssueFollowing(anchors.Request{Subject: pub(key), Type: anchors.KYBVerified, Payload: []byte(`{"n":1}`), ExpiresAt: epoch.Add(time.Hour)}, publish)
	must(n.t, err)
	return a
}

// following is a mesh in which n1 has issued an anchor that follows for k0, the key of bot@n2.
type following struct {
	t                   *testing.T
	issuer, home, other *testNode
	first               *anchors.Attestation
	progress            followerProgress
	restarts            bool
}

// eachFollowing runs a test with an anchor that is published and with one that is not, and
// with an issuer that keeps running and one that starts anew before each step.
func eachFollowing(t *testing.T, test func(*following)) {
	for _, publish := range []bool{true, false} {
		for _, restarts := range []bool{false, true} {
			t.Run(fmt.Sprintf("published=%v,restarts=%v", publish, restarts), func(t *testing.T) {
				t.Parallel()
				test(newFollowing(t, publish, restarts))
			})
		}
	}
}

func newFollowing(t *testing.T, publish, restarts bool) *following {
	m := &following{t: t, restarts: restarts}
	m.issuer, m.home, m.other = newMesh(t)
	m.home.register("bot", "k0")
	m.step()
	m.first = m.issuer.issueFollowing("k0", publish)
	m.step()
	return m
}

func (m *following) step() {
	settle(m.issuer, m.home, m.other)
	if m.restarts {
		m.progress = followerProgress{}
	}
	must(m.t, m.progress.catchUp(m.t.Context(), m.issuer.Registry))
	settle(m.issuer, m.home, m.other)
}

func (m *following) rotate(old, next string, proven bool) {
	m.t.Helper()
	must(m.t, m.home.rotate("bot", old, next, proven))
	m.step()
}

func TestAnAnchorFollowsProvenKeysOnceAndItsLineEndsTogether(t *testing.T) {
	eachFollowing(t, func(m *following) {
		m.issuer.issue("k0", anchors.DomainVerified) // this one stays behind
		m.rotate("k0", "k1", true)
		m.rotate("k1", "k2", false)
		m.issuer.wantVouched("k2")
		m.issuer.rotateIssuer("second")
		m.rotate("k2", "k3", true)
		m.issuer.follow()
		m.issuer.wantVouched("k1", firstIssuer)
		m.issuer.wantVouched("k3", "second")
		middle := m.issuer.goodAnchors("k1")[0]
		if !middle.ExpiresAt.Equal(m.first.ExpiresAt) || middle.Type != m.first.Type {
			m.t.Errorf("the copy of %s is %s", m.first.JSON(), middle.JSON())
		}
		m.other.addTrust("n1")
		if got, want := len(m.other.goodAnchors("k3")), len(m.other.goodAnchors("k0"))-1; got != want {
			m.t.Errorf("another member sees %d copies of %d anchors", got, want)
		}

		_, err := m.issuer.RevokeAnchor(m.t.Context(), middle.ID, time.Time{}, "lapsed")
		must(m.t, err)
		m.issuer.wantVouched("k0", firstIssuer) // the other anchor
		m.issuer.wantVouched("k3")
		m.rotate("k3", "k4", true)
		m.issuer.wantVouched("k4")
	})
}

func TestARecoveryRevokesTheThiefsCopiesAndTheLineGoesOn(t *testing.T) {
	eachFollowing(t, func(m *following) {
		must(m.t, m.home.protect("bot", 0, "k0", "r0"))
		m.rotate("k0", "t1", true)
		m.rotate("t1", "t2", true)
		m.issuer.wantVouched("t2", firstIssuer)
		must(m.t, m.other.disown(epochAt("n2", "bot", 0), "r0")) // the half that needs no home
		m.step()
		m.issuer.wantVouched("t1")
		m.issuer.wantVouched("t2")
		must(m.t, m.home.recover("bot", 0, "r0", "k1", "r1"))
		m.step()
		m.issuer.wantVouched("k1", firstIssuer)

		// The issuer hears of a second theft only together with its recovery.
		must(m.t, m.home.rotate("bot", "k1", "t3", true))
		must(m.t, m.home.recover("bot", 1, "r1", "k2", "r2"))
		m.step()
		m.rotate("k2", "k3", true)
		m.issuer.wantVouched("k1")
		m.issuer.wantVouched("t3")
		m.issuer.wantVouched("k3", firstIssuer)
	})
}

func TestAnImportedRevocationEndsTheLineToo(t *testing.T) {
	eachFollowing(t, func(m *following) {
		m.rotate("k0", "k1", true)
		revocation, err := anchors.Revoke(secret(firstIssuer), m.issuer.goodAnchors("k1")[0].ID, epoch, "")
		must(m.t, err)
		m.issuer.take(Foreign{Revocations: []anchors.Revocation{revocation}}, true)
		m.rotate("k1", "k2", true)
		for _, key := range []string{"k0", "k1", "k2"} {
			m.issuer.wantVouched(key)
		}
	})
}

func TestALineGoesOnUnderTheKeyThatReissuedIt(t *testing.T) {
	eachFollowing(t, func(m *following) {
		m.rotate("k0", "k1", true)
		m.issuer.revokeIssuer(IssuerRevocation{Reissue: true}, "second")
		m.rotate("k1", "k2", true)
		for _, key := range []string{"k0", "k1", "k2"} {
			m.issuer.wantVouched(key, "second")
		}
		_, err := m.issuer.RevokeAnchor(m.t.Context(), m.first.ID, time.Time{}, "")
		must(m.t, err)
		m.issuer.wantVouched("k2")
	})
}

func TestAnAnchorDoesNotFollowADoubtfulChange(t *testing.T) {
	for name, change := range map[string]func(*following){
		"a force-revocation and a new registration": func(m *following) {
			m.home.forceRevoke("bot")
			m.home.register("bot", "k1")
		},
		"a rotation in the thief's own agent": func(m *following) {
			m.other.register("crony", "k0")
			must(m.t, m.other.rotate("crony", "k0", "k1", true))
		},
		"a recovery of the thief's own agent": func(m *following) {
			m.other.register("crony", "k0")
			must(m.t, m.other.protect("crony", 0, "k0", "r0"))
			must(m.t, m.other.recover("crony", 0, "r0", "k1", "r1"))
		},
		"a rotation from a key that then revoked itself": func(m *following) {
			must(m.t, m.home.rotate("bot", "k0", "k1", true))
			must(m.t, m.home.revoke("k0"))
		},
		"a rotation after the anchor's expiry": func(m *following) {
			m.issuer.elapsed.Add(int64(time.Hour))
			must(m.t, m.home.rotate("bot", "k0", "k1", true))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newFollowing(t, true, false)
			change(m)
			m.step()
			if page, _, err := m.issuer.Anchors(t.Context(), pub("k1"), Filter{Expired: true, Untrusted: true}, ""); err != nil || len(page.Anchors) > 0 {
				t.Errorf("got %d anchors, %v", len(page.Anchors), err)
			}
		})
	}
}

func TestAnAnchorForAKeyThatHasAlreadyRotatedFollowsAtOnce(t *testing.T) {
	for _, publish := range []bool{true, false} {
		m := newFollowing(t, true, false)
		m.rotate("k0", "k1", true)
		m.issuer.issueFollowing("k0", publish)
		m.step()
		m.issuer.wantVouched("k1", firstIssuer, firstIssuer)
	}
}

func TestALineSurvivesARestoreFromBeforeItBegan(t *testing.T) {
	m := newFollowing(t, true, false)
	m.rotate("k0", "k1", true)
	m.issuer, m.progress = m.issuer.restored(m.home), followerProgress{}
	m.step()
	m.rotate("k1", "k2", true)
	m.issuer.wantVouched("k1", firstIssuer)
	m.issuer.wantVouched("k2", firstIssuer)
	_, err := m.issuer.RevokeAnchor(t.Context(), m.first.ID, time.Time{}, "")
	must(t, err)
	m.issuer.wantVouched("k2")
}

func TestAReaderWaitsOnlyForACopyThatIsOwed(t *testing.T) {
	m := newFollowing(t, true, false)
	must(t, m.home.rotate("bot", "k0", "k1", true))
	settle(m.issuer, m.home, m.other)
	owed := func(n *testNode, key string) bool {
		owed, err := read(n.Registry, func(rd *reading) (bool, error) {
			_, owed := rd.owedCopies(pub(key))
			return owed, nil
		})
		must(t, err)
		return owed
	}
	m.other.addTrust("n1")
	if !owed(m.other, "k1") || owed(m.other, "k0") || owed(m.home, "k1") || m.home.AwaitCopies(t.Context(), pub("k1")) {
		t.Error("a copy is owed only to the new key, and only where its issuer is trusted")
	}
	m.other.elapsed.Add(int64(time.Minute))
	if owed(m.other, "k1") {
		t.Error("a reader still waits for an issuer that is down")
	}
	m.other.elapsed.Store(0)
	if m.step(); owed(m.other, "k1") || !m.other.AwaitCopies(t.Context(), pub("k1")) {
		t.Error("the copy has come, so the reader should look again at once")
	}
}

func TestTheFollowerWaitsUntilTheNodeIsSureOfItsOwnLog(t *testing.T) {
	m := newFollowing(t, false, false)
	must(t, m.home.rotate("bot", "k0", "k1", true))
	settle(m.issuer, m.home)
	var whole atomic.Bool
	var running sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer running.Wait()
	defer stop()
	asked, written := make(chan struct{}), m.issuer.follower.written()
	running.Go(func() {
		m.issuer.RunFollower(ctx, func() bool {
			if whole.Load() {
				return true
			}
			select {
			case asked <- struct{}{}:
			case <-ctx.Done():
			}
			return whole.Load()
		})
	})
	<-asked
	<-asked // so it has been round once
	m.issuer.wantVouched("k1")
	for whole.Store(true); len(m.issuer.goodAnchors("k1")) == 0; {
		select {
		case <-asked:
		case <-written:
		}
	}
}
