package journal

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/blocktest"
)

// Histories are written in the notation of package blocktest.
var idOf, testGenesis = blocktest.ID, Genesis{blocktest.Genesis}

func sign(name string, after []*block.Block, records ...Record) *block.Block {
	return blocktest.Sign(name, after, internalRecords(records)...)
}

func chain(name string, records ...Record) []*block.Block {
	return blocktest.Chain(name, internalRecords(records)...)
}

func internalRecords(records []Record) (internal []block.Record) {
	for _, r := range records {
		same, _ := Decode[block.Record](Encode(r)) // which also shows that they have one form
		internal = append(internal, same)
	}
	return internal
}

func note(text string) Record                   { return publicRecord(blocktest.Note(text)) }
func admit(name string, under uint64) Record    { return publicRecord(blocktest.Admit(name, under)) }
func appoint(name string, number uint64) Record { return publicRecord(blocktest.Appoint(name, number)) }

func rename(name, to string, under uint64) Record {
	return publicRecord(blocktest.Rename(name, to, 1, under))
}

func eject(name string, under uint64, cut ...*block.Block) Record {
	return publicRecord(blocktest.Eject(name, under, cut...))
}

func dismiss(name string, number uint64, cut ...*block.Block) Record {
	return publicRecord(blocktest.Dismiss(name, number, cut...))
}

// notes indexes records of the kind "note" under one topic.
type notes struct{ version int }

var notesTopic = []byte("notes.")

func (n notes) Version() int { return n.version }

func (n notes) Index(_ peer.ID, r Record) ([]Entry, error) {
	switch {
	case r.Kind == "later" && n.version > 1:
	case r.Kind != "note":
		return nil, ErrUnknownKind
	case string(r.Body) == "bad":
		return nil, errors.New("a bad note")
	}
	return []Entry{{Topic: notesTopic, Value: r.Body, WithRecord: true}}, nil
}

func optionsFor(dir, name string) Options {
	return Options{Dir: dir, Genesis: testGenesis, Key: identitytest.Key(name), Indexer: notes{1}}
}

func openWith(t testing.TB, o Options) *Journal {
	t.Helper()
	j, err := Open(o)
	must(t, err)
	t.Cleanup(func() { must(t, j.Close()) })
	return j
}

func open(t testing.TB, name string) *Journal { return openWith(t, optionsFor(t.TempDir(), name)) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantErr(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func after(blocks ...*block.Block) []*block.Block { return blocks }

func add(j *Journal, b *block.Block) (int, error) {
	checked, err := j.Check(b.Raw)
	if err != nil {
		return 0, err
	}
	return j.Add(context.Background(), checked)
}

// deliver adds blocks in the order given, putting off those that come too early.
func deliver(t testing.TB, j *Journal, blocks ...*block.Block) {
	t.Helper()
	for len(blocks) > 0 {
		var early []*block.Block
		for _, b := range blocks {
			if _, err := add(j, b); errors.Is(err, ErrGap) {
				early = append(early, b)
			} else {
				must(t, err)
			}
		}
		if len(early) == len(blocks) {
			t.Fatal("some blocks follow ones that were never delivered")
		}
		blocks = early
	}
}

// counting returns the notes that count, sorted, as one string.
func counting(t testing.TB, j *Journal) string {
	t.Helper()
	var texts []string
	must(t, j.Read(func(s *Snapshot) error {
		for f := range s.Facts(notesTopic) {
			if f.Counts {
				texts = append(texts, string(f.Value))
			}
		}
		return nil
	}))
	slices.Sort(texts)
	return strings.Join(texts, " ")
}
