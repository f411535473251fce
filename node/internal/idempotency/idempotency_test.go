package idempotency

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/journal"
)

type noIndex struct{}

func (noIndex) Version() int                                           { return 1 }
func (noIndex) Index(peer.ID, journal.Record) ([]journal.Entry, error) { return nil, nil }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnAnswerLastsADayAndIsThenDeleted(t *testing.T) {
	key := identitytest.Key("node")
	genesis, err := journal.NewGenesis(key, "n1", "", time.Now())
	must(t, err)
	j, err := journal.Open(journal.Options{Dir: t.TempDir(), Genesis: genesis, Key: key, Indexer: noIndex{}})
	must(t, err)
	defer func() { must(t, j.Close()) }()
	now := time.Date(2030, 1, 31, 23, 59, 59, 0, time.UTC)
	s := Open(j, key.Secret(), func() time.Time { return now })

	attempt := func(key string) *Attempt {
		a, err := s.Begin(t.Context(), "caller", key, []byte("request"))
		must(t, err)
		a.End()
		return a
	}
	stored := func() (n int) {
		must(t, s.sweep(t.Context()))
		must(t, j.Read(func(snap *journal.Snapshot) error {
			for range journal.Each[record](snap, table, "") {
				n++
			}
			return nil
		}))
		return n
	}
	var changes []journal.Change
	for i := range sweepBatch + 1 {
		changes = append(changes, attempt(fmt.Sprint(i)).Keep(Answer{201, []byte("made")}))
	}
	must(t, j.Append(nil, changes...))

	now = now.Add(day)
	must(t, j.Append(nil, attempt("later").Keep(Answer{201, nil})))
	if n, earlier := stored(), attempt("0").Earlier; n != sweepBatch+2 || earlier == nil || string(earlier.Body) != "made" {
		t.Errorf("after a day there are %d records, and the answer is %v", n, earlier)
	}
	now = now.Add(time.Second)
	if earlier, n := attempt("0").Earlier, stored(); n != 1 || earlier != nil {
		t.Errorf("on the third day there are %d records, and the answer is %v", n, earlier)
	}
}
