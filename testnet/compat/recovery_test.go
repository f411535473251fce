//go:build compat

package compat

import (
	"errors"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
)

// TestRecoveryKeys shows that a node which lacks overlaps and recovery keys takes the
// first as a plain rotation, and says yes to no key of an agent that has the second.
func TestRecoveryKeys(t *testing.T) {
	ctx, key, never := t.Context(), identitytest.Key, time.Time{}
	c := newCluster(t, current, releases[0].version, current)
	home, old, other := adminOf(t, c.nodes[0]), adminOf(t, c.nodes[1]), adminOf(t, c.nodes[2])
	done := func(_ any, err error) {
		t.Helper()
		must(t, errors.Join(err, c.Wait(ctx, patience)))
	}
	wantAt := func(at *client.Client, want string, queries ...string) {
		t.Helper()
		for _, query := range queries {
			if q, err := identity.ParseQuery(query); err == nil && q.Home == "" {
				query = key(query).Public().DID()
			}
			answer, err := at.Resolve(ctx, query, 0)
			got := string(answer.Status)
			if refusal, ok := errors.AsType[*client.Error](err); ok {
				got = refusal.Code
			}
			if got != want {
				t.Errorf("%s at %s is %q (%v), want %s", query, at.URL(), got, err, want)
			}
		}
	}
	done(home.Register(ctx, identitytest.Agent("bystander"), key("bystander"), never))
	done(home.Register(ctx, witness, key("k0"), never))
	done(home.RotateWithOverlap(ctx, witness, key("k0"), key("k1"), never, time.Hour))
	wantAt(old, "rotated", "k0")

	recovery, err := home.NewRecoveryKey(ctx, witness)
	must(t, err)
	_, err = home.Protect(ctx, recovery, key("k1"), false)
	mustFail(t, err, "n2 knows only rules 1")
	handle := witness.String() + "@n1"
	wantAt(old, "active", "k1", handle)
	done(home.Protect(ctx, recovery, key("k1"), true))

	// The thief rotates, and another member takes the revoking half.
	done(home.Rotate(ctx, witness, key("k1"), key("t1"), never))
	done(other.Disown(ctx, recovery, true))
	wantAt(old, "upgrade_required", handle, "k1", "t1")

	// The recovered key is stolen too, and registered as the thief's own agent elsewhere.
	done(home.Recover(ctx, recovery, key("k2"), identity.CommitTo(key("r1").Public()), never, true))
	done(other.Register(ctx, identitytest.Agent("thief"), key("k2"), never))
	done(home.Recover(ctx, recovery.Next(key("r1")), key("k3"), identity.CommitTo(key("r2").Public()), never, true))
	wantAt(old, "upgrade_required", handle, "k1", "t1", "k2", "k3", "thief@n3")
	wantAt(old, "active", "bystander")

	// Once upgraded, it reads the records that it had kept.
	must(t, errors.Join(c.Stop(ctx, "n2"), c.start(ctx, "n2", current)))
	wantAt(old, "revoked", "k1", "t1", "k2", "thief@n3")
	wantAt(old, "active", handle, "k3")
}
