package apikey

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// alone is the mesh of a node with no peers.
type alone struct{ registry.Mesh }

func (alone) Behind() bool { return false }

func openStore(t *testing.T) *Store {
	t.Helper()
	key := identitytest.Key("node")
	genesis, err := journal.NewGenesis(key, "n1", "", time.Now())
	if err != nil {
		t.Fatal(err)
	}
	j, err := journal.Open(journal.Options{Dir: t.TempDir(), Genesis: genesis, Key: key, Indexer: registry.NewIndexer(genesis.MeshID())})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = j.Close() })
	r, err := registry.Open(registry.Options{Journal: j, Mesh: alone{}, Issuer: key})
	if err != nil {
		t.Fatal(err)
	}
	store, _ := Open(j, r)
	return store
}

func TestKeysKeepTheirScopesAndAreListedOldestFirst(t *testing.T) {
	store := openStore(t)
	scopes := []Scope{{Admin: true}, {Issuer: true}, {Agent: identitytest.Agent("admin")}, {Agent: identitytest.Agent("a.b")}}
	for i, scope := range scopes {
		_, secret, err := store.Create(scope, "", time.UnixMilli(int64(i)))
		if got, unknown := store.Check(secret); err != nil || unknown != nil || got != scope {
			t.Errorf("%s: got %s, %v, %v", scope, got, err, unknown)
		}
	}
	keys, err := store.List()
	if err != nil || len(keys) != len(scopes) {
		t.Fatalf("got %v, %v", keys, err)
	}
	for i, key := range keys {
		if key.Scope != scopes[i] {
			t.Errorf("key %d has the scope %s", i, key.Scope)
		}
	}
}

func TestAScopeOfALaterVersionGrantsNothing(t *testing.T) {
	store := openStore(t)
	if err := store.journal.Append(nil, table.Put(hashOf("secret"), saved{Scope: "webhook"})); err != nil {
		t.Fatal(err)
	}
	if scope, err := store.Check("secret"); !errors.Is(err, ErrUnknown) {
		t.Errorf("got %+v, %v", scope, err)
	}
}

func TestKeyThatWasFoundGoodEndsAtOnce(t *testing.T) {
	for want, end := range map[error]func(*Store, Key) error{
		ErrHeld:    func(s *Store, _ Key) error { return s.Hold() },
		ErrUnknown: func(s *Store, key Key) error { _, err := s.Revoke(key.ID); return err },
	} {
		store := openStore(t)
		key, secret, err := store.Create(Scope{Issuer: true}, "", time.Now())
		if _, unknown := store.Check(secret); errors.Join(err, unknown, end(store, key)) != nil {
			t.Fatal(err, unknown)
		}
		if _, err := store.Check(secret); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestAnExpiredKeyIsRefusedAndLaterForgotten(t *testing.T) {
	store := openStore(t)
	long := time.Now().Add(-2 * keepExpired)
	create := func(now time.Time) string {
		_, secret, err := store.Create(Scope{Read: true, Expires: now.Add(time.Hour)}, "", now)
		if err != nil {
			t.Fatal(err)
		}
		return secret
	}
	old, recent := create(long), create(long.Add(keepExpired))
	if err := store.CheckRef(store.Ref(old)); !errors.Is(err, ErrExpired) || !errors.Is(err, ErrUnknown) {
		t.Errorf("the old key gives %v", err)
	}
	good := create(time.Now())
	for secret, want := range map[string]string{old: ErrUnknown.Error(), recent: ErrExpired.Error(), good: "<nil>"} {
		if _, err := store.Check(secret); fmt.Sprint(err) != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
