package journal

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
)

// Nodes are named by a word, from which their keys follow. "F" is the founder.
func idOf(name string) peer.ID { return PeerID(identitytest.Key(name).Public()) }

var testGenesis = func() Genesis {
	g, err := NewGenesis(identitytest.Key("F"), "F", "", time.UnixMilli(1))
	if err != nil {
		panic(err)
	}
	return g
}()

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

func note(text string) Record { return Record{Kind: "note", Body: []byte(text)} }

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

// block signs records as the named node, after some of its blocks.
func block(name string, after []*Block, records ...Record) *Block {
	raw := make([][]byte, len(records))
	for i, r := range records {
		raw[i] = Encode(r)
	}
	return seal(identitytest.Key(name), testGenesis.MeshID(), headsOf(after...), 1000, raw)
}

func after(blocks ...*Block) []*Block { return blocks }

func headsOf(blocks ...*Block) []Head {
	var heads []Head
	for _, b := range blocks {
		heads = append(heads, b.Head())
	}
	return heads
}

// chain signs one block for each record, each after the last.
func chain(name string, records ...Record) []*Block {
	var blocks []*Block
	for i, r := range records {
		blocks = append(blocks, block(name, blocks[max(0, i-1):], r))
	}
	return blocks
}

func add(j *Journal, b *Block) (int, error) {
	checked, err := j.Check(b.Bytes())
	if err != nil {
		return 0, err
	}
	return j.Add(context.Background(), checked)
}

// deliver adds blocks in the order given, putting off those that come too early.
func deliver(t testing.TB, j *Journal, blocks ...*Block) {
	t.Helper()
	for len(blocks) > 0 {
		var early []*Block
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

func admit(name string, under uint64) Record {
	return decree{kind: kindAdmit, Peer: idOf(name), Name: name, Appointment: under}.record()
}

func rename(name, to string, revision, under uint64) Record {
	return decree{kind: kindRename, Peer: idOf(name), Name: to, Revision: revision, Appointment: under}.record()
}

func eject(name string, under uint64, cut ...*Block) Record {
	return decree{kind: kindEject, Peer: idOf(name), Appointment: under, Cut: headsOf(cut...)}.record()
}

func appoint(name string, number uint64) Record {
	return decree{kind: kindAppoint, Peer: idOf(name), Appointment: number}.record()
}

func dismiss(name string, number uint64, cut ...*Block) Record {
	return decree{kind: kindDismiss, Peer: idOf(name), Appointment: number, Cut: headsOf(cut...)}.record()
}
