package journal

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
)

func TestWaitingWritesShareABlock(t *testing.T) {
	const writers = 200
	entered, release := make(chan struct{}), make(chan struct{})
	stall := sync.OnceFunc(func() {
		close(entered)
		<-release
	})
	o := optionsFor(t.TempDir(), "F")
	o.Now = func() time.Time { // the writer reads the clock inside each commit
		stall()
		return time.Now()
	}
	j := openWith(t, o)

	var writing sync.WaitGroup
	write := func(text string) {
		writing.Go(func() {
			if err := j.Append([]Record{note(text)}); err != nil {
				t.Error(err)
			}
		})
	}
	write("first")
	<-entered
	for i := range writers {
		write(fmt.Sprint(i))
	}
	for len(j.own) < writers {
		time.Sleep(time.Millisecond)
	}
	if j.View().Log(j.Self()).Height() != 0 || len(j.Appended()) != 0 {
		t.Error("a block was visible before its commit")
	}
	close(release)
	writing.Wait()

	if log := j.View().Log(j.Self()); log.Height() != 2 || log.Records != writers+1 {
		t.Errorf("%d records went into %d blocks, want %d into 2", log.Records, log.Height(), writers+1)
	}
}

func TestLargeWritesAreSplitOverValidBlocks(t *testing.T) {
	j, other := open(t, "F"), open(t, "observer")
	var writing sync.WaitGroup
	for range 40 {
		writing.Go(func() {
			if err := j.Append([]Record{note(strings.Repeat("x", 60<<10))}); err != nil {
				t.Error(err)
			}
		})
	}
	writing.Wait()
	must(t, j.Append([]Record{note(strings.Repeat("x", maxPayload-32))}))
	wantErr(t, j.Append([]Record{note(strings.Repeat("x", maxPayload))}), ErrTooLarge)
	copyLog(t, j, other, "F")
	if got := other.View().Log(j.Self()).Records; got != 41 {
		t.Errorf("a peer took %d records, want 41", got)
	}
}

// A valid block that did not fit a commit would stall its log for ever.
func TestCostliestBlocksFit(t *testing.T) {
	var blocks []*block.Block
	for _, c := range []struct{ records, subjectSize int }{{MaxRecords, 28}, {160, 192}} {
		r := Record{Kind: "later", Critical: true, Subjects: slices.Repeat([]Subject{make([]byte, c.subjectSize)}, MaxSubjects)}
		for range 4 {
			blocks = append(blocks, sign("F", blocks[max(0, len(blocks)-1):], slices.Repeat([]Record{r}, c.records)...))
		}
	}
	j := open(t, "observer")
	checked := make([]*Block, len(blocks))
	for i, b := range blocks {
		var err error
		checked[i], err = j.Check(b.Raw)
		must(t, err)
	}
	if added, err := j.Add(t.Context(), checked...); added != len(blocks) {
		t.Fatalf("added %d blocks: %v", added, err)
	}
}

// lavish gives each record all the entries that an [Indexer] may.
type lavish struct{ notes }

func (lavish) Index(_ peer.ID, r Record) ([]Entry, error) {
	entries := slices.Repeat([]Entry{{Topic: r.Body[:2]}}, MaxSubjects+2)
	entries[0].Value = make([]byte, 5*len(Encode(r))+384-2*len(entries))
	return entries, nil
}

func TestBlockWithAllTheEntriesAllowedFits(t *testing.T) {
	o := optionsFor(t.TempDir(), "observer")
	o.Indexer = lavish{}
	var records []Record
	for i := range MaxRecords {
		records = append(records, note(fmt.Sprintf("%0243d", i)))
	}
	full := sign("F", nil, records...)
	if spare := MaxBlockSize - len(full.Raw); spare < 0 || spare >= MaxRecords {
		t.Fatalf("the block has %d bytes to spare", spare)
	}
	deliver(t, openWith(t, o), full)
}

func TestBadRecordsAreSkippedAndCounted(t *testing.T) {
	j := open(t, "F")
	wrongSubject := admit("A", 0)
	wrongSubject.Subjects[0] = MemberSubject(idOf("B"))
	bad := []Record{note("bad"), {Kind: ""}, {Kind: "later", Subjects: []Subject{{}}}, {Kind: "member.admit"}, wrongSubject}
	first := sign("F", nil, append(bad, note("a"), Record{Kind: "later"})...)
	deliver(t, j, first, sign("F", after(first), note("b")))

	if log := j.View().Log(j.Self()); log.Records != 3 || log.Skipped != 5 || counting(t, j) != "a b" || roles(j.View()) != "F:founder" {
		t.Errorf("got %+v with notes %q", log, counting(t, j))
	}
	for _, r := range bad {
		if j.Append([]Record{r}) == nil {
			t.Errorf("the node wrote the bad record %+v itself", r)
		}
	}
}

func TestNextBlockJoinsAFork(t *testing.T) {
	j := open(t, "F")
	must(t, j.Append([]Record{note("restored")}))
	deliver(t, j, chain("F", note("lost1"), note("lost2"))...)
	if log := j.View().Log(j.Self()); log.Forks != 1 || len(log.Heads) != 2 {
		t.Fatalf("before: %+v", log)
	}
	must(t, j.Append([]Record{note("next")}))
	if log := j.View().Log(j.Self()); log.Forks != 1 || len(log.Heads) != 1 || log.Height() != 3 {
		t.Errorf("after: %+v", log)
	}
	if got := counting(t, j); got != "lost1 lost2 next restored" {
		t.Errorf("got %q", got)
	}
}

func TestChangesCommitWithTheirRecordsOrNotAtAll(t *testing.T) {
	const table Table = "t"
	entries := func(j *Journal) (got []string) {
		must(t, j.Read(func(s *Snapshot) error {
			for key, value := range Each[int](s, table, "") {
				got = append(got, fmt.Sprint(key, value))
			}
			return nil
		}))
		return got
	}
	member, outsider := open(t, "F"), open(t, "A")
	must(t, member.Append([]Record{note("a")}, table.Put("x", 1), table.Put("y", 2), Table("tt").Put("z", 3)))
	must(t, member.Append(nil, table.Delete("x")))
	wantErr(t, outsider.Append([]Record{note("a")}, table.Put("x", 1)), ErrNotMember)
	if a, b := entries(member), entries(outsider); !slices.Equal(a, []string{"y2"}) || b != nil {
		t.Errorf("got %q and %q", a, b)
	}
}

func TestSnapshotSeesNoLaterBlock(t *testing.T) {
	j := open(t, "F")
	must(t, j.Read(func(s *Snapshot) error {
		must(t, j.Append([]Record{note("a")}, Table("t").Put("key", 1)))
		<-s.Superseded()
		if _, found := Get[int](s, "t", "key"); found || len(slices.Collect(s.Facts(notesTopic))) != 0 || s.Holds(j.Self(), (<-j.Appended()).Head().ID) {
			t.Error("an old snapshot sees a new commit")
		}
		return nil
	}))
}

func TestBlockTimeIsCappedByArrival(t *testing.T) {
	o := optionsFor(t.TempDir(), "observer")
	o.Now = func() time.Time { return time.UnixMilli(400) }
	j := openWith(t, o)
	deliver(t, j, sign("F", nil, note("dated 1000")))
	if got := j.View().LastBlockTime(idOf("F")).UnixMilli(); got != 400 {
		t.Errorf("got %d", got)
	}
	ahead := block.Seal(identitytest.Key("F"), testGenesis.signed.MeshID(), nil, time.Hour.Milliseconds(), [][]byte{Encode(note("a"))})
	fresh := openWith(t, Options{Dir: t.TempDir(), Genesis: o.Genesis, Key: o.Key, Indexer: o.Indexer, Now: o.Now})
	if deliver(t, fresh, ahead); !fresh.View().LastBlockTime(idOf("F")).IsZero() {
		t.Error("a block dated an hour ahead vouches for freshness")
	}
}
