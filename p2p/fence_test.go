package p2p

import (
	"errors"
	"testing"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

func TestFenceNamesOlderAndSilentMembers(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	check(t, a.CheckRules(t.Context(), false))
	if got := a.Rules(b.id); got != currentRules {
		t.Errorf("b knows rules %d", got)
	}

	s := sampleStatement(t)
	s.Mesh = a.store.Genesis().MeshID()
	check(t, a.store.Admit(s.Origin, "speaker", ""))
	wantError(t, a.CheckRules(t.Context(), false), "needs rules 2: speaker has not been heard from")

	state := func(rules uint64) {
		s.Sequence, s.Rules = s.Sequence+1, rules
		a.statements.record(must(parseStatement(s.Mesh, s.sign(speaker)))(t), time.Now(), false)
	}
	state(0)
	err := a.CheckRules(t.Context(), false)
	if wantError(t, err, "speaker knows only rules 1"); !errors.Is(err, ErrOlderMember) {
		t.Errorf("%v is not ErrOlderMember", err)
	}
	check(t, a.CheckRules(t.Context(), true))

	state(currentRules + 1)
	check(t, a.CheckRules(t.Context(), false))

	state(0)
	check(t, a.store.Eject(s.Origin, journal.Cut{}))
	check(t, a.CheckRules(t.Context(), false))
}
