package registry

import (
	"fmt"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

func (n *testNode) rotateWithOverlap(agent, old, next string, overlap time.Duration) error {
	id := identitytest.Agent(agent)
	proof := n.binding(id, pub(next)).Prove(secret(next), identity.RotationNonce(pub(old))).Signature
	_, err := n.Rotate(id, identity.SignOverlappingRotation(secret(old), pub(next), n.now().Add(overlap)), proof, time.Time{}, KeyLife{})
	return err
}

// wantOverlap checks how long after the epoch a key's overlap ends. 0 is none.
func (n *testNode) wantOverlap(key string, want time.Duration) {
	n.t.Helper()
	r, err := n.ask(key, NoLimit)
	must(n.t, err)
	if got := r.OverlapUntil(); got.IsZero() != (want == 0) || want != 0 && !got.Equal(epoch.Add(want)) {
		n.t.Fatalf("at %s, the overlap of %s ends at %v, want %v after the epoch", n.name, key, got, want)
	}
}

func TestOverlapRunsUntilItsTime(t *testing.T) {
	n1, n2, _ := newMesh(t)
	n2.register("a", "k0")
	must(t, n2.rotateWithOverlap("a", "k0", "k1", time.Hour))
	settle(n1, n2)
	kept := n1.want("k0", identity.Rotated)
	n1.wantOverlap("k0", time.Hour)
	n1.wantOverlap("k1", 0)
	if standing := kept.Agents[0].Standing(pub("k0")); standing == identity.Active {
		t.Error("Standing takes the old key")
	}
	n1.elapsed.Store(int64(time.Hour - time.Millisecond))
	if _, holds := n1.Recheck(kept.Dependencies, AnyAge); !holds {
		t.Error("the answer was dropped within the overlap")
	}
	n1.elapsed.Store(int64(time.Hour))
	if _, holds := n1.Recheck(kept.Dependencies, AnyAge); holds {
		t.Error("the answer is kept beyond the overlap")
	}
	n1.wantOverlap("k0", 0)
}

func TestOverlapEndsEarly(t *testing.T) {
	for name, end := range map[string]func(n1, home *testNode){
		"the old key is revoked": func(n1, _ *testNode) { must(n1.t, n1.revoke("k0")) },
		"the new key is revoked": func(n1, _ *testNode) { must(n1.t, n1.revoke("k1")) },
		"a second rotation":      func(_, home *testNode) { must(home.t, home.rotateWithOverlap("a", "k1", "k2", time.Hour)) },
		"a force-revocation, and a new key": func(_, home *testNode) {
			home.forceRevoke("a")
			home.register("a", "k2")
		},
		"the agent ends": func(_, home *testNode) {
			_, err := home.End(identitytest.Agent("a"), "")
			must(home.t, err)
		},
		"the old key signs another successor elsewhere": func(n1, _ *testNode) {
			must(n1.t, n1.add(forge("n3", nil, rotation("b", "k0", "other").record(kindRotate)).raw))
		},
		"the home is ejected": func(n1, _ *testNode) { must(n1.t, n1.journal.Eject(idOf("n2"), journal.Cut{})) },
	} {
		t.Run(name, func(t *testing.T) {
			n1, n2 := newNode(t, "n1"), newNode(t, "n2")
			must(t, n1.journal.Admit(idOf("n2"), "n2", ""))
			must(t, n1.journal.Admit(idOf("n3"), "n3", ""))
			settle(n1, n2)
			n2.register("a", "k0")
			must(t, n2.rotateWithOverlap("a", "k0", "k1", time.Hour))
			settle(n1, n2)
			n1.wantOverlap("k0", time.Hour)
			end(n1, n2)
			n1.pull(n2)
			n1.wantOverlap("k0", 0)
		})
	}
}

func TestOverlapIsBounded(t *testing.T) {
	n1 := newNode(t, "n1")
	must(t, n1.tryRegister("brief", "b0", epoch.Add(time.Minute), true))
	must(t, n1.rotateWithOverlap("brief", "b0", "b1", time.Hour))
	n1.wantOverlap("b0", time.Minute)

	n1.register("a", "k0")
	wantErr(t, n1.rotateWithOverlap("a", "k0", "k1", 25*time.Hour), ErrInvalid)
	wantErr(t, n1.rotateWithOverlap("a", "k0", "k1", -time.Second), ErrInvalid)
	_, err := n1.Rotate(identitytest.Agent("a"), identity.SignOverlappingRotation(secret("k0"), pub("k1"), epoch.Add(time.Hour)), nil, time.Time{}, KeyLife{})
	wantErr(t, err, ErrInvalid)
	must(t, n1.rotateWithOverlap("a", "k0", "k1", identity.MaxOverlap+time.Second)) // a clock that is a little ahead
	n1.wantOverlap("k0", identity.MaxOverlap)

	for i := 1; i < 2*keptReplayFacts; i++ { // far enough for the replay to be kept and extended
		must(t, n1.rotateWithOverlap("a", fmt.Sprint("k", i), fmt.Sprint("k", i+1), time.Duration(i)*time.Minute))
		n1.wantOverlap(fmt.Sprint("k", i), time.Duration(i)*time.Minute)
		n1.wantOverlap(fmt.Sprint("k", i-1), 0)
	}
}
