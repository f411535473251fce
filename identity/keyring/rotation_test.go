package keyring_test

import (
	"slices"
	"testing"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/keyring"
)

func TestARotationIsKeptExactlyIfItHappened(t *testing.T) {
	home, old := newHome(t)
	u := open(t, home)
	next := must(u.Next()).Public()
	want := []keyring.Rotation{{Old: old.Public(), New: next}}
	for i, crashed := range disktest.Crashes(t, home, func() { check(t, u.Rotate(day2, false)) }) {
		listed := len(must(keyring.New(crashed, nil).ListUnpublished())) == 1
		u := open(t, crashed)
		if done := u.Public() == next; done != listed || done != slices.Equal(must(u.Unpublished()), want) {
			t.Errorf("crash %d: done %v, listed %v, kept %v", i, done, listed, must(u.Unpublished()))
		}
		must(u.KeyOf(old.Public()))
		must(u.KeyOf(next))
	}
	check(t, u.SetUnpublished(nil))
	if users := must(keyring.New(home, nil).ListUnpublished()); len(users) != 0 {
		t.Errorf("still listed: %v", users)
	}
}

func TestAnEmergencyAlsoEndsAPendingKey(t *testing.T) {
	home, old := newHome(t)
	u := open(t, home)
	pending := must(u.Next()).Public()
	check(t, u.Rotate(day2, true))
	want := []keyring.Rotation{{Old: old.Public(), New: pending, Compromised: true}, {Old: pending, New: u.Public(), Compromised: true}}
	if got := must(u.Unpublished()); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
	wantArchived(t, home, "2026-03-02.2.COMPROMISED", pending)
}
