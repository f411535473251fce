package journal

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/idmesh/idmesh/p2p/internal/logfile/logfiletest"
)

// Package logs cuts the power thousands of times in memory. These tests restart a
// whole journal, on disk, from each distinct state that such cuts leave.

// powerCut is what a cut left, and how many steps had been acknowledged by then.
type powerCut struct {
	after string
	files map[string][]byte
	done  int
}

type powerCuts struct {
	mu   sync.Mutex
	done int
	cuts map[string]powerCut
}

func cutAfterEachWrite(dir *logfiletest.FS, tries int) *powerCuts {
	p, chance := &powerCuts{cuts: map[string]powerCut{}}, rand.New(rand.NewPCG(1, 1))
	dir.AfterChange = func(what string, cut func(*rand.Rand) *logfiletest.FS) {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, chance := range append(slices.Repeat([]*rand.Rand{chance}, tries), nil) {
			files := cut(chance).Files()
			p.cuts[fmt.Sprint(files)] = powerCut{what, files, p.done}
		}
	}
	return p
}

// restart returns what a journal says that is opened on what the cut left.
func (c powerCut) restart(t *testing.T) (string, error) {
	files := map[string][]byte{}
	for name, data := range c.files {
		files[name] = append([]byte{}, data...)
	}
	j, err := Open(optionsFor(writeFiles(t, t.TempDir(), files), "F"))
	if err != nil {
		return "", err
	}
	defer func() { must(t, j.Close()) }()
	return describe(t, j), j.Verify()
}

func TestAPowerCutAtAnyWriteOfAHistory(t *testing.T) {
	t.Parallel()
	const table Table = "t"
	dir, o := logfiletest.New(nil), optionsFor(t.TempDir(), "F")
	o.files = dir
	power := cutAfterEachWrite(dir, 1)
	j := openWith(t, o)
	states := []string{describe(t, j)}
	for _, step := range []func() error{
		func() error { return j.Admit(idOf("A"), "A", "", table.Put("invite", "used")) },
		func() error { _, err := add(j, sign("A", nil, note("theirs"))); return err },
		func() error { return j.Append(nil, table.Put("key", 1), table.Put("secret", 1)) },
		func() error {
			j.upkeep.compactionDue.Store(true) // so the writer compacts before or after this commit, and the next
			return j.Append([]Record{note("revoked")}, table.Delete("key"))
		},
		func() error {
			j.upkeep.compactionDue.Store(true)
			return j.Append(nil, table.Put("secret", 2))
		},
		func() error { return j.Eject(idOf("A"), Cut{Height: new(uint64(0))}) },
	} {
		must(t, step())
		power.mu.Lock()
		power.done++
		power.mu.Unlock()
		states = append(states, describe(t, j))
	}
	must(t, j.Close())
	compacted := false
	for _, c := range power.cuts {
		compacted = compacted || c.files["tables.tmp"] != nil
		if got, err := c.restart(t); err != nil || !slices.Contains(states[c.done:min(c.done+2, len(states))], got) {
			t.Fatalf("a cut after %q, with %d steps done, gave %v:\n%s", c.after, c.done, err, got)
		}
	}
	if !compacted {
		t.Error("no cut fell in a compaction")
	}
}

// migrationFault returns what is wrong after some cut of a migration.
func migrationFault(t *testing.T, o Options, want string, skipSync string) error {
	old := filesIn(t, o.Dir)
	dir := logfiletest.New(old)
	dir.SkipSync = func(what string) bool { return what == skipSync }
	o.Dir, o.files = writeFiles(t, t.TempDir(), old), dir
	power := cutAfterEachWrite(dir, 2)
	must(t, openWith(t, o).Close())
	for _, key := range slices.Sorted(maps.Keys(power.cuts)) {
		c := power.cuts[key]
		if switched := string(c.files[formatFile]) != string(old[formatFile]); !switched {
			// An older program must find all its files as it left them.
			if slices.ContainsFunc(slices.Collect(maps.Keys(old)), func(name string) bool { return !slices.Equal(c.files[name], old[name]) }) {
				return fmt.Errorf("a cut after %q changed the old journal", c.after)
			}
			if skipSync != "" {
				continue // starting again from there is slow, and is tried with all the syncs
			}
		}
		if got, err := c.restart(t); err != nil || got != want {
			return fmt.Errorf("a cut after %q gave %w:\n%s", c.after, err, got)
		}
	}
	return nil
}

func TestAPowerCutAtAnyWriteOfAMigration(t *testing.T) {
	t.Parallel()
	o, want := inOldFormat(t, 2, 2)
	writeFiles(t, o.Dir, map[string][]byte{"DISCARD": nil}) // a MiB of zeros
	must(t, migrationFault(t, o, want, ""))
	for _, missing := range strings.Split("blocks.new,tables.new,FORMAT.tmp,the folder", ",") {
		if migrationFault(t, o, want, "sync "+missing) == nil {
			t.Errorf("nothing goes wrong without the sync of %s", missing)
		}
	}
}
