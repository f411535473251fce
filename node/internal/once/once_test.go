package once

import (
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

type noIndex struct{}

func (noIndex) Version() int                                           { return 1 }
func (noIndex) Index(peer.ID, journal.Record) ([]journal.Entry, error) { return nil, nil }

func want(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// home is a store on a disk, with a clock that the test sets.
type home struct {
	*Store
	t       *testing.T
	options journal.Options
	clock   time.Time
}

func newHome(t *testing.T) *home {
	key := identitytest.Key("node")
	genesis, err := journal.NewGenesis(key, "n1", "", time.Now())
	want(t, err, nil)
	h := &home{t: t, options: journal.Options{Dir: t.TempDir(), Genesis: genesis, Key: key, Indexer: noIndex{}}, clock: time.Unix(2e9, 0)}
	h.restart(false)
	t.Cleanup(func() { want(t, h.journal.Close(), nil) })
	return h
}

func (h *home) restart(restored bool) {
	if h.Store != nil {
		want(h.t, h.journal.Close(), nil)
	}
	j, err := journal.Open(h.options)
	want(h.t, err, nil)
	h.Store, err = Open(j, func() time.Time { return h.clock }, restored)
	want(h.t, err, nil)
}

func (h *home) value(text string) Value {
	return Value{"test", identitytest.Key("bot").Public(), text, h.clock, h.clock.Add(time.Minute)}
}

func (h *home) batches() (n int) {
	want(h.t, h.journal.Read(func(s *journal.Snapshot) error {
		for range journal.Each[batch](s, table, "") {
			n++
		}
		return nil
	}), nil)
	return n
}

func TestAValueWorksOnceAcrossARestart(t *testing.T) {
	h := newHome(t)
	v := h.value("a")
	want(t, h.Use(v), nil)
	want(t, h.Use(v), ErrUsed)
	h.restart(false)
	want(t, h.Use(v), ErrUsed)

	later, otherKind, otherKey := v, v, v
	later.Expires, otherKind.Kind, otherKey.Key = v.Expires.Add(time.Minute), "other", identitytest.Key("other").Public()
	want(t, h.Use(later), ErrUsed)
	want(t, h.Use(otherKind), nil)
	want(t, h.Use(otherKey), nil)
}

func TestOneOfACrowdGetsEachValue(t *testing.T) {
	h := newHome(t)
	const values = 50
	var taken atomic.Int64
	var crowd sync.WaitGroup
	for i := range 4 * values {
		crowd.Go(func() {
			if h.Use(h.value(strconv.Itoa(i%values))) == nil {
				taken.Add(1)
			}
		})
	}
	if crowd.Wait(); taken.Load() != values {
		t.Fatalf("%d uses of %d values succeeded", taken.Load(), values)
	}
	h.restart(false)
	for i := range values {
		want(t, h.Use(h.value(strconv.Itoa(i))), ErrUsed)
	}
}

func TestExpiredValuesAreDeletedAndStayRefusedIfTheClockGoesBack(t *testing.T) {
	h := newHome(t)
	old := h.value("a")
	want(t, h.Use(old), nil)
	h.clock = h.clock.Add(2 * time.Minute)
	fresh := h.value("b")
	want(t, h.Use(fresh), nil)
	want(t, h.sweep(), nil)
	if h.batches() != 1 || len(h.used.values) != 1 {
		t.Fatalf("%d batches and %d values are left, want one of each", h.batches(), len(h.used.values))
	}
	h.clock = old.Made
	want(t, h.Use(old), ErrForgotten)
	h.clock = h.clock.Add(time.Hour)
	want(t, h.sweep(), nil)
	h.clock = old.Made
	want(t, h.Use(fresh), ErrForgotten)
}

func TestARestoredNodeRefusesWhatWasMadeBefore(t *testing.T) {
	h := newHome(t)
	before := h.value("a")
	h.clock = h.clock.Add(time.Second)
	h.restart(true)
	h.restart(false)
	want(t, h.Use(before), ErrForgotten)
	want(t, h.Use(h.value("b")), nil)
}

func numbered(key byte, n int, expires int64) use {
	return use{keyID{key}, valueID{key, byte(n), byte(n >> 8), byte(n >> 16)}, expires}
}

func TestABusyKeyKeepsToItsRoomAndGoesOnWorking(t *testing.T) {
	const perSecond = 1000
	s := newSet()
	want(t, s.add(numbered(1, 0, 5)), nil)
	for n := range 2 * maxPerKey {
		want(t, s.add(numbered(2, n, int64(10+n/perSecond))), nil)
	}
	if len(s.values) > maxPerKey+1 {
		t.Fatalf("%d values are kept", len(s.values))
	}
	for n := range 2 * maxPerKey {
		if s.add(numbered(2, n, int64(10+n/perSecond))) == nil {
			t.Fatalf("value %d was taken twice", n)
		}
	}
	want(t, s.add(numbered(1, 0, 5)), ErrUsed)
	want(t, s.add(numbered(1, 1, 5)), nil)
}

func TestAKeyThatFillsOneSecondMustWait(t *testing.T) {
	s := newSet()
	for n := range maxPerKey {
		want(t, s.add(numbered(1, n, 10)), nil)
	}
	want(t, s.add(numbered(1, maxPerKey, 10)), ErrTooMany)
	want(t, s.add(numbered(1, maxPerKey, 11)), nil)
}

func TestAValueThatIsStoredTwiceLastsAsLongAsItsLaterUse(t *testing.T) {
	s := newSet()
	s.insert(numbered(1, 0, 10))
	s.insert(numbered(1, 0, 20))
	s.expire(15)
	want(t, s.add(numbered(1, 0, 20)), ErrUsed)
}
