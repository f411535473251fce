package journal

import (
	"slices"
	"testing"
)

func TestTrailChangesWithWhatWasRead(t *testing.T) {
	const table, other Table = "t", "other"
	reads := map[string]func(*Snapshot){
		"nothing":       func(*Snapshot) {},
		"a topic":       func(s *Snapshot) { textsOf(s.Facts(notesTopic)) },
		"a known topic": func(s *Snapshot) { s.NoteTopic(notesTopic) },
		"a prefix":      func(s *Snapshot) { textsOf(s.FactsFrom(notesTopic[:1], nil)) },
		"an entry":      func(s *Snapshot) { Get[int](s, table, "key") },
		"a table":       func(s *Snapshot) { Each[int](s, table, "") },
		"a long key":    func(s *Snapshot) { Get[int](s, table, "12345678-key") },
		"a long prefix": func(s *Snapshot) { Each[int](s, table, "12345678") },
	}
	all := []string{"nothing", "a topic", "a known topic", "a prefix", "an entry", "a table", "a long key", "a long prefix"}
	j := open(t, "F")
	must(t, j.Admit(idOf("A"), "A", ""))
	foreign := chain("A", note("theirs"), Record{Kind: "later", Critical: true, Subjects: []Subject{Subject("x")}})
	for _, c := range []struct {
		write   string
		do      func() error
		changes []string
	}{
		{"a note", func() error { return j.Append([]Record{note("a")}) }, all[1:4]},
		{"a peer's note", func() error { _, err := add(j, foreign[0]); return err }, all[1:4]},
		{"an entry", func() error { return j.Append(nil, table.Put("key", 1)) }, all[3:6]},
		{"a long key", func() error { return j.Append(nil, table.Put("12345678-key", 1)) }, all[3:]},
		{"another long key", func() error { return j.Append(nil, table.Put("1234567-key", 1)) }, all[3:6]},
		{"a deletion", func() error { return j.Append(nil, table.Delete("key")) }, all[3:6]},
		{"a long key's deletion", func() error { return j.Append(nil, table.Delete("12345678-key")) }, all[3:]},
		{"another table", func() error { return j.Append(nil, other.Put("key", 1)) }, all[3:4]},
		{"an unknown record", func() error { _, err := add(j, foreign[1]); return err }, all},
		{"a member", func() error { return j.Admit(idOf("B"), "B", "") }, all},
		{"closing", j.Close, all},
	} {
		trails := map[string]Trail{}
		for name, read := range reads {
			must(t, j.Read(func(s *Snapshot) error {
				s.BeginTrail()
				read(s)
				trails[name] = s.Trail()
				return nil
			}))
			if !j.Unchanged(trails[name]) {
				t.Errorf("before %s, the trail of %s has changed", c.write, name)
			}
		}
		must(t, c.do())
		for name, trail := range trails {
			if want := slices.Contains(c.changes, name); j.Unchanged(trail) == want {
				t.Errorf("after %s, the trail of %s has changed: %t, want %t", c.write, name, !want, want)
			}
		}
	}
}

func TestTrailOfAnOldSnapshotHasChanged(t *testing.T) {
	j := open(t, "F")
	must(t, j.Read(func(s *Snapshot) error {
		must(t, j.Append([]Record{note("a")}))
		s.BeginTrail()
		if textsOf(s.Facts(notesTopic)) != nil || j.Unchanged(s.Trail()) {
			t.Error("the snapshot sees a later note, or passes for one that did")
		}
		return nil
	}))
}

func TestTrailThatWasNotBegunNeverHolds(t *testing.T) {
	j := open(t, "F")
	must(t, j.Read(func(s *Snapshot) error {
		if j.Unchanged(s.Trail()) || j.Unchanged(nil) {
			t.Error("it holds")
		}
		return nil
	}))
}
