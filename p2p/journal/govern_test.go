package journal

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/idmesh/idmesh/p2p/internal/block"
)

// copyLog gives to all that from holds of origin's log.
func copyLog(t *testing.T, from, to *Journal, origin string) {
	t.Helper()
	var want []BlockID
	for _, head := range from.View().Offer(idOf(origin)) {
		want = append(want, head.ID)
	}
	for raw, err := range from.Missing(idOf(origin), want, nil) {
		must(t, err)
		deliver(t, to, &block.Block{Raw: raw})
	}
}

func TestWhoMayGovern(t *testing.T) {
	f, s, a := open(t, "F"), open(t, "S"), open(t, "A")
	for _, name := range []string{"S", "T", "A"} {
		must(t, f.Admit(idOf(name), name, "https://"+name+".example"))
	}
	must(t, f.Promote(idOf("S")))
	must(t, f.Promote(idOf("T")))
	must(t, f.Demote(idOf("T"), Cut{}))
	copyLog(t, f, s, "F")
	copyLog(t, f, a, "F")

	wantErr(t, a.Admit(idOf("B"), "B", ""), ErrNoAuthority)
	wantErr(t, a.Eject(idOf("T"), Cut{}), ErrNoAuthority)
	wantErr(t, s.Promote(idOf("A")), ErrNoAuthority)
	wantErr(t, s.Demote(idOf("S"), Cut{}), ErrNoAuthority)
	wantErr(t, s.Eject(idOf("T"), Cut{}), ErrNoAuthority)
	wantErr(t, s.Rename(idOf("F"), "G", ""), ErrNoAuthority)
	wantErr(t, f.Eject(idOf("F"), Cut{}), ErrNoAuthority)
	wantErr(t, f.Demote(idOf("A"), Cut{}), ErrNoAuthority)
	wantErr(t, f.Eject(idOf("B"), Cut{}), ErrNoMember)
	wantErr(t, s.Admit(idOf("B"), "a", ""), ErrTaken)
	wantErr(t, s.Admit(idOf("B"), "B", "https://a.example"), ErrTaken)
	for _, name := range []string{"", "a b", "a@b", "-a", "é", idOf("A").String()} {
		wantErr(t, s.Admit(idOf("B"), name, ""), ErrLabel)
	}
	for _, url := range []string{"javascript:x", "https://b.example/", "https://u@b.example", "https://b.example?x"} {
		wantErr(t, s.Admit(idOf("B"), "B", url), ErrLabel)
	}
	if s.View().Log(idOf("S")).Height() != 0 {
		t.Fatal("a refusal wrote a block")
	}

	must(t, s.Eject(idOf("A"), Cut{}))
	wantErr(t, s.Admit(idOf("A"), "A2", ""), ErrEjected)
	wantErr(t, s.Admit(idOf("B"), "A", ""), ErrTaken)
	must(t, s.Rename(idOf("A"), "old-A", ""))
	must(t, s.Admit(idOf("B"), "A", ""))
	copyLog(t, s, a, "S")
	if got, want := roles(a.View()), "A:member F:founder S:steward T:member old-A:ejected"; got != want {
		t.Errorf("roles are %q, want %q", got, want)
	}
	wantErr(t, a.Append([]Record{note("too late")}), ErrNotMember)
}

func TestCutByHeightAndByArrival(t *testing.T) {
	var clock atomic.Int64
	o := optionsFor(t.TempDir(), "F")
	o.Now = func() time.Time { return time.UnixMilli(clock.Load()) }
	f := openWith(t, o)
	must(t, f.Admit(idOf("A"), "A", ""))
	// Every block claims the same early time; only their arrivals differ.
	for i, b := range chain("A", note("1"), note("2"), note("3"), note("4")) {
		clock.Store(int64(i+1) * 10_000)
		deliver(t, f, b)
	}
	for _, step := range []struct {
		cut  Cut
		want string
	}{
		{Cut{}, "1 2 3 4"},
		{Cut{Height: new(uint64(3))}, "1 2 3"},
		{Cut{}, "1 2 3"},
		{Cut{Before: time.UnixMilli(25_000)}, "1 2"},
		{Cut{Height: new(uint64(0))}, ""},
	} {
		must(t, f.Eject(idOf("A"), step.cut))
		if got := counting(t, f); got != step.want {
			t.Fatalf("after the cut %+v: got %q, want %q", step.cut, got, step.want)
		}
	}
	if !f.View().HoldsVoid() || f.View().Wants(idOf("A"), 5) {
		t.Error("the blocks past the cut should be held, and no more wanted")
	}
}

func TestFounderOverrulesAStewardsCut(t *testing.T) {
	f := open(t, "F")
	must(t, f.Admit(idOf("A"), "A", ""))
	deliver(t, f, slices.Concat(chain("A", note("1"), note("2"), note("3")), chain("F", appoint("S", 1)), chain("S", eject("A", 1)))...)
	if got := counting(t, f); got != "" {
		t.Fatalf("got %q", got)
	}
	must(t, f.Eject(idOf("A"), Cut{Height: new(uint64(2))}))
	if got := counting(t, f); got != "1 2" {
		t.Fatalf("got %q", got)
	}
}
