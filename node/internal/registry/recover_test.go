package registry

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

func epochAt(home, agent string, number uint64) identity.Epoch {
	return identity.Epoch{Mesh: genesis.MeshID().String(), Home: idOf(home).String(), Agent: identitytest.Agent(agent), Number: number}
}

func protectionBy(e identity.Epoch, key, recoveryKey string) Protection {
	commitment := identity.CommitTo(pub(recoveryKey))
	return Protection{e.Number, commitment, secret(key).Sign(e.ProtectText(pub(key), commitment))}
}

func recoveryBy(e identity.Epoch, recoveryKey, key, next string) Recovery {
	commitment := identity.CommitTo(pub(next))
	claim := RecoveryClaim{identity.Query{Agent: e.Agent, Home: e.Home}, e.Number, pub(recoveryKey), secret(recoveryKey).Sign(e.RecoverText(pub(key), commitment))}
	proof := e.Binding(pub(key)).Prove(secret(key), e.RecoveryNonce(pub(key), commitment))
	return Recovery{RecoveryClaim: claim, Key: pub(key), Proof: proof.Signature, Next: commitment}
}

func (n *testNode) protect(agent string, number uint64, key, recoveryKey string) error {
	_, err := n.Protect(identitytest.Agent(agent), protectionBy(epochAt(n.name, agent, number), key, recoveryKey))
	return err
}

func (n *testNode) recover(agent string, number uint64, recoveryKey, key, next string) error {
	_, err := n.Recover(recoveryBy(epochAt(n.name, agent, number), recoveryKey, key, next))
	return err
}

func (n *testNode) disown(e identity.Epoch, recoveryKey string) error {
	_, err := n.Disown(context.Background(), RecoveryClaim{
		identity.Query{Agent: e.Agent, Home: e.Home}, e.Number, pub(recoveryKey), secret(recoveryKey).Sign(e.DisownText()),
	})
	return err
}

// registerProtected gives the agent "a" the key k0 and the recovery key r0.
func (n *testNode) registerProtected() {
	n.t.Helper()
	n.register("a", "k0")
	must(n.t, n.protect("a", 0, "k0", "r0"))
}

func (n *testNode) revokedKeys(after Place) (keys []identity.PublicKey, next Place) {
	list, err := n.Revocations(context.Background(), after, 10_000)
	must(n.t, err)
	for _, entry := range list.Entries {
		keys = append(keys, entry.Key)
	}
	return keys, list.Next
}

// thief holds the key of an agent at home, and is served by another member too.
type thief struct {
	home, other *testNode
	agent, key  string
	proven      []string // the keys that he has proven to the agent
}

// thiefMoves may be refused, which is no fault.
var thiefMoves = []func(th *thief, fresh string){
	func(th *thief, fresh string) {
		if th.home.rotateWithOverlap(th.agent, th.key, fresh, time.Hour) == nil {
			th.key, th.proven = fresh, append(th.proven, fresh)
		}
	},
	func(th *thief, fresh string) {
		if th.home.rotate(th.agent, th.key, fresh, false) == nil {
			th.key = fresh
		}
	},
	func(th *thief, _ string) { _ = th.home.rotate(th.agent, th.key, "strangers", false) },
	func(th *thief, _ string) { _ = th.home.revoke(th.key) },
	func(th *thief, fresh string) { // a second successor, or a life elsewhere
		_ = th.other.tryRegister(fresh, th.key, time.Time{}, true)
		_ = th.other.rotate(fresh, th.key, fresh, true)
	},
	func(th *thief, fresh string) { // a recovery key of his own, for the same name elsewhere
		_ = th.other.tryRegister(th.agent, th.key, time.Time{}, true)
		_ = th.other.protect(th.agent, 0, th.key, fresh)
		_ = th.other.recover(th.agent, 0, fresh, fresh+"-recovered", fresh+"-next")
	},
}

func TestRecoveryAfterEveryThreeMovesOfAThief(t *testing.T) {
	t.Parallel()
	n1, n2, n3 := newMesh(t)
	n1.register("stranger", "strangers")
	var thieves []*thief
	for number := range len(thiefMoves) * len(thiefMoves) * len(thiefMoves) {
		agent := fmt.Sprint("a", number)
		th := &thief{home: n2, other: n3, agent: agent, key: agent + "-stolen", proven: []string{agent + "-stolen"}}
		n2.register(agent, th.key)
		must(t, n2.protect(agent, 0, th.key, agent+"-r0"))
		for turn := range 3 {
			thiefMoves[number%len(thiefMoves)](th, fmt.Sprint(agent, "-t", turn))
			number /= len(thiefMoves)
		}
		thieves = append(thieves, th)
	}
	settle(n1, n2, n3)
	for _, th := range thieves {
		must(t, n2.recover(th.agent, 0, th.agent+"-r0", th.agent+"-new", th.agent+"-r1"))
	}
	n1.pull(n2)
	listed, _ := n1.revokedKeys(Place{})
	for _, th := range thieves {
		if a := n1.want(th.agent+"@n2", identity.Active).Agents[0]; a.Key != pub(th.agent+"-new") || a.Accepts(pub(th.key)) {
			t.Errorf("%s has the key %s", th.agent, a.Key)
		}
		for _, key := range th.proven {
			if r := n1.want(key, identity.Revoked); !r.Successor.IsZero() || !r.OverlapUntil().IsZero() || !slices.Contains(listed, pub(key)) {
				t.Errorf("%s has a successor or an overlap, or is not listed: %+v", key, r)
			}
		}
		heir, err := read(n1.Registry, func(rd *reading) (identity.PublicKey, error) {
			heir, _ := rd.heir(rd.agent(handle{idOf("n2"), th.agent}), pub(th.proven[0]))
			return heir, nil
		})
		if heir != pub(th.agent+"-new") || err != nil {
			t.Errorf("the heir of %s is %s, %v", th.proven[0], heir, err)
		}
	}
	n1.want("strangers", identity.Active)
}

func TestRecoveryRefusals(t *testing.T) {
	n1, n2, _ := newMesh(t)
	n1.register("a", "older")
	must(t, n1.rotate("a", "older", "k0", true))
	wantErr(t, n1.protect("a", 0, "older", "r0"), identity.ErrSignature)
	wantErr(t, n1.protect("a", 1, "k0", "r0"), ErrConflict)
	wantErr(t, n1.protect("a", 0, "k0", "k0"), ErrInvalid)
	must(t, n1.protect("a", 0, "k0", "r0"))
	settle(n1, n2)

	before := n1.records()
	must(t, n1.protect("a", 0, "k0", "r0"))
	wantErr(t, n1.protect("a", 0, "k0", "thief's"), ErrConflict)
	wantErr(t, n1.recover("a", 0, "thief's", "k1", "r1"), ErrForbidden)
	wantErr(t, n1.recover("nobody", 0, "r0", "k1", "r1"), ErrForbidden)
	wantErr(t, n1.disown(epochAt("n1", "a", 0), "thief's"), ErrForbidden)
	wantErr(t, n1.recover("a", 7, "r0", "k1", "r1"), ErrConflict)
	wantErr(t, n1.recover("a", 0, "r0", "k0", "r1"), ErrConflict)
	wantErr(t, n1.recover("a", 0, "r0", "k1", "r0"), ErrConflict)
	wantErr(t, n1.recover("a", 0, "r0", "r0", "r1"), ErrInvalid)
	elsewhere := epochAt("n1", "a", 0)
	elsewhere.Mesh = "another"
	_, err := n1.Recover(recoveryBy(elsewhere, "r0", "k1", "r1"))
	wantErr(t, err, identity.ErrSignature)
	wantErr(t, n1.disown(elsewhere, "r0"), identity.ErrSignature)
	unproven := recoveryBy(epochAt("n1", "a", 0), "r0", "k1", "r1")
	_, err = n2.Recover(unproven)
	wantErr(t, err, ErrNotHome)
	unproven.Proof = unproven.Signature
	_, err = n1.Recover(unproven)
	wantErr(t, err, ErrForbidden)
	if n1.records() != before {
		t.Fatal("a refusal or a repeat wrote a record")
	}

	must(t, n1.recover("a", 0, "r0", "k1", "r1"))
	n1.want("older", identity.Rotated)
	before = n1.records()
	must(t, n1.recover("a", 0, "r0", "k1", "r1"))
	wantErr(t, n1.recover("a", 0, "r0", "other", "r1"), ErrRecovered)
	wantErr(t, n1.recover("a", 0, "r0", "other", "r2"), ErrConflict)
	wantErr(t, n1.recover("a", 1, "r0", "other", "r2"), ErrConflict)
	wantErr(t, n1.disown(epochAt("n1", "a", 0), "r0"), ErrConflict)
	if n1.records() != before {
		t.Fatal("a used recovery key wrote a record")
	}

	// A force-revocation voids the commitment, and the next key can make another.
	n1.forceRevoke("a")
	wantErr(t, n1.recover("a", 1, "r1", "k2", "r2"), ErrConflict)
	n1.register("a", "k2")
	wantErr(t, n1.recover("a", 1, "r1", "k3", "r2"), ErrConflict)
	wantErr(t, n1.disown(epochAt("n1", "a", 1), "r1"), ErrConflict)
	wantErr(t, n1.protect("a", 1, "k2", "r1"), ErrConflict)
	must(t, n1.protect("a", 1, "k2", "r2"))
	must(t, n1.recover("a", 1, "r2", "k3", "r3"))
	n1.want("k3", identity.Active)

	_, err = n1.End(identitytest.Agent("a"), "")
	must(t, err)
	wantErr(t, n1.recover("a", 2, "r3", "k4", "r4"), ErrConflict)
	n1.want("a@n1", identity.Revoked)
}

func TestOnlyAnAdminProtectsAnExistingAgent(t *testing.T) {
	n1 := newNode(t, "n1")
	n1.register("a", "k0")
	must(t, n1.rotate("a", "k0", "thief's", false))
	protection := protectionBy(epochAt("n1", "a", 0), "thief's", "thief's recovery key")
	_, err := n1.Apply(Application{Agent: identitytest.Agent("a"), Key: pub("thief's"), Protection: &protection}, false)
	wantErr(t, err, ErrForbidden)
}

func TestTheRevokingHalfWithTheHomeAway(t *testing.T) {
	n1, home, n3 := newMesh(t)
	home.registerProtected()
	for i := range keptReplayFacts { // so that the replay is kept
		must(t, home.rotate("a", fmt.Sprint("k", i), fmt.Sprint("k", i+1), true))
	}
	latest := fmt.Sprint("k", keptReplayFacts)
	settle(n1, home, n3)
	kept := n1.want(latest, identity.Active)
	present, err := n1.Present()
	must(t, err)

	must(t, n3.disown(epochAt("n2", "a", 0), "r0"))
	before := n3.records()
	if must(t, n3.disown(epochAt("n2", "a", 0), "r0")); n3.records() != before {
		t.Error("a repeat wrote a record")
	}
	n1.pull(n3)
	if _, holds := n1.Recheck(kept.Dependencies, AnyAge); holds {
		t.Error("the kept answer still holds")
	}
	n1.want("a@n2", identity.Revoked)
	feed, err := n1.Changes(present, 10)
	must(t, err)
	if c := feed.Changes[0]; c.Kind != kindDisown || c.Agents[0].Handle != "a@n2" || len(c.Keys) != keptReplayFacts+1 || c.Keys[0] != (KeyStatus{pub(latest), identity.Revoked}) {
		t.Errorf("the change is %+v", c)
	}
	_, place := n1.revokedKeys(Place{})

	// The home has not heard, and goes on serving the thief.
	must(t, home.rotate("a", latest, "late", true))
	must(t, home.rotate("a", "late", "unproven", false))
	n1.pull(home)
	n1.want("late", identity.Revoked)
	n1.want("a@n2", identity.Revoked)
	settle(n1, home, n3)
	if listed, _ := n1.revokedKeys(place); !slices.Contains(listed, pub("late")) {
		t.Error("a reader of the list never learns of the late key")
	}
	wantErr(t, home.rotate("a", "unproven", "later", true), ErrForbidden)
	must(t, home.recover("a", 0, "r0", "new", "r1"))
	home.want("new", identity.Active)
}

func TestTheRevokingHalfOutlivesItsWritersEjection(t *testing.T) {
	n1, home, n3 := newMesh(t)
	home.registerProtected()
	settle(n1, home, n3)
	must(t, n3.disown(epochAt("n2", "a", 0), "r0"))
	n1.pull(n3)
	must(t, n1.journal.Eject(idOf("n3"), journal.Cut{Height: new(uint64(0))}))
	n1.want("k0", identity.Revoked)
	settle(n1)
	home.pull(n1)
	home.want("k0", identity.Revoked)
}

func TestARecoveryKeepsToTheLimitOnKeyLife(t *testing.T) {
	n1 := newNode(t, "n1")
	n1.keyLife = KeyLife{Max: time.Hour, Pinned: true}
	n1.registerProtected()
	_, err := n1.Rotate(identitytest.Agent("a"), identity.SignRotation(secret("k0"), pub("brief")), nil, epoch.Add(time.Second), KeyLife{})
	must(t, err)
	n1.elapsed.Store(int64(time.Minute))
	must(t, n1.recover("a", 0, "r0", "k1", "r1"))
	if expires := n1.want("a@n1", identity.Active).Agents[0].Expires; !expires.Equal(epoch.Add(time.Hour)) {
		t.Errorf("the recovered key expires at %v", expires)
	}
	n1.elapsed.Store(int64(time.Hour))
	wantErr(t, n1.recover("a", 1, "r1", "k2", "r2"), ErrConflict)
}

func TestAThiefCannotMakeAnAgentExpireThatNeverWould(t *testing.T) {
	n1 := newNode(t, "n1")
	n1.keyLife = KeyLife{Pinned: true}
	n1.registerProtected()
	_, err := n1.Rotate(identitytest.Agent("a"), identity.SignRotation(secret("k0"), pub("brief")), nil, epoch.Add(time.Second), KeyLife{})
	must(t, err)
	n1.elapsed.Store(int64(time.Minute))
	must(t, n1.recover("a", 0, "r0", "k1", "r1"))
	if expires := n1.want("a@n1", identity.Active).Agents[0].Expires; !expires.IsZero() {
		t.Errorf("the recovered key expires at %v", expires)
	}
}
