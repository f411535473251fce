package logs_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logfile/logfiletest"
	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// step is one commit. Its own block belongs with its changes.
type step struct {
	foreign []string
	own     string
	changes []string // key=value, or a key to delete
	compact bool     // afterwards
}

var script = []step{
	{own: "first"},
	{changes: []string{"secret=1", "key=1"}},
	{foreign: []string{"theirs 1", "theirs 2"}, own: "revocation", changes: []string{"key", "audit=revoked"}},
	{foreign: []string{strings.Repeat("long ", 30), "theirs 3"}},
	{own: "wallet", changes: []string{"secret=2", "order=paid"}, compact: true},
	{changes: []string{"order=served"}},
	{own: "last", changes: []string{"secret"}},
}

// state is what logs hold.
type state struct {
	blocks  []string
	entries map[string]string
}

func (s state) String() string { return fmt.Sprint(s.blocks, s.entries) }

// after returns the state after some foreign blocks of a step, and the rest of it too if whole.
func (s state) after(st step, foreign int, whole bool) state {
	s = state{slices.Concat(s.blocks, st.foreign[:foreign]), maps.Clone(s.entries)}
	if !whole {
		return s
	}
	if st.own != "" {
		s.blocks = append(s.blocks, st.own)
	}
	for _, change := range st.changes {
		if key, value, put := strings.Cut(change, "="); put {
			s.entries[key] = value
		} else {
			delete(s.entries, key)
		}
	}
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func emptyLogs(t *testing.T) *logfiletest.FS {
	dir := logfiletest.New(nil)
	must(t, errors.Join(logs.Build(dir, func(*logs.Builder) error { return nil }), logs.Install(dir)))
	return logfiletest.New(dir.Files())
}

func commit(l *logs.Logs, st step) error {
	sequence := l.Sequence
	add := func(text string, tied bool) {
		sequence++
		l.AddBlock(logs.Block{Sequence: sequence, Raw: []byte(text)}, tied)
	}
	for _, text := range st.foreign {
		add(text, false)
	}
	for _, change := range st.changes {
		c := logs.Change{Key: []byte(change)}
		if key, value, put := strings.Cut(change, "="); put {
			c = logs.Change{Key: []byte(key), Value: []byte(value)}
		}
		l.AddChange(c)
	}
	if st.own != "" {
		add(st.own, true)
	}
	return l.Sync()
}

func read(l *logs.Logs) (state, error) {
	s := state{entries: map[string]string{}}
	for b, err := range l.Blocks(0) {
		if err != nil {
			return s, err
		}
		s.blocks = append(s.blocks, string(b.Raw))
	}
	for c, err := range l.Entries() {
		if err != nil {
			return s, err
		}
		s.entries[string(c.Key)] = string(c.Value)
	}
	return s, nil
}

func reopen(dir logfile.FS) (*logs.Logs, state, error) {
	l, err := logs.Open(dir, logs.Position{})
	if err != nil {
		return nil, state{}, err
	}
	s, err := read(l)
	return l, s, err
}

// cutEverywhere runs the script, and cuts the power in several ways after each
// write. It returns the first fault that a restart then shows.
func cutEverywhere(t *testing.T, dir *logfiletest.FS, tries int) (cuts int, fault error) {
	chance := rand.New(rand.NewPCG(1, 1))
	acknowledged := state{entries: map[string]string{}}
	allowed := []string{acknowledged.String()}
	dir.AfterChange = func(what string, cut func(*rand.Rand) *logfiletest.FS) {
		for i := 0; i < tries && fault == nil; i++ {
			cuts++
			if err := restartTwice(cut(chance), dir.SkipSync, chance, allowed); err != nil {
				fault = fmt.Errorf("a cut after %q: %w", what, err)
			}
		}
	}
	l, err := logs.Open(dir, logs.Position{})
	must(t, err)
	for _, st := range script {
		for n := range len(st.foreign) + 1 {
			allowed = append(allowed, acknowledged.after(st, n, false).String())
		}
		acknowledged = acknowledged.after(st, len(st.foreign), true)
		allowed = append(allowed, acknowledged.String())
		must(t, commit(l, st))
		if allowed = []string{acknowledged.String()}; st.compact {
			_, err = l.Compact(func(logs.Change) {})
		} else if len(st.foreign) > 0 {
			err = l.RecordSynced()
		}
		must(t, err)
	}
	must(t, l.RecordSynced())
	return cuts, fault
}

// restartTwice also cuts the power during the first commit after the restart, which
// must not bring back anything of the torn one.
func restartTwice(dir *logfiletest.FS, skipSync func(string) bool, chance *rand.Rand, allowed []string) (fault error) {
	dir.SkipSync = skipSync
	l, first, err := reopen(dir)
	if err != nil || !slices.Contains(allowed, first.String()) {
		return fmt.Errorf("got %v, %w; want one of %q", first, err, allowed)
	}
	next := step{foreign: []string{"again"}}
	allowed = []string{first.String(), first.after(next, 1, true).String()}
	dir.AfterChange = func(_ string, cut func(*rand.Rand) *logfiletest.FS) {
		if _, second, err := reopen(cut(chance)); err != nil || !slices.Contains(allowed, second.String()) {
			fault = fmt.Errorf("the second restart got %v, %w; want one of %q", second, err, allowed)
		}
	}
	return errors.Join(commit(l, next), fault)
}

func TestAPowerCutLosesNothingAcknowledgedAndHalvesNothing(t *testing.T) {
	cuts, fault := cutEverywhere(t, emptyLogs(t), 100)
	if must(t, fault); cuts < 3000 {
		t.Errorf("there were only %d cuts", cuts)
	}
}

func TestThePowerCutsFindEachMissingSync(t *testing.T) {
	for _, missing := range []string{"sync blocks", "sync tables", "sync tables.tmp", "sync the folder"} {
		dir := emptyLogs(t)
		dir.SkipSync = func(what string) bool { return what == missing }
		if _, fault := cutEverywhere(t, dir, 100); fault == nil {
			t.Errorf("nothing goes wrong without %q", missing)
		}
	}
}

// A killed process leaves its last commit in the kernel, where the next one finds
// it and tells its peers.
func TestWhatAStartFindsOutlastsAPowerCut(t *testing.T) {
	dir := emptyLogs(t)
	l, _, err := reopen(dir)
	must(t, err)
	dir.SkipSync = func(string) bool { return true }
	must(t, commit(l, script[2]))
	dir.SkipSync = nil
	_, found, err := reopen(dir)
	must(t, err)
	if _, kept, err := reopen(dir.Cut(nil)); err != nil || kept.String() != found.String() || len(kept.blocks) != 3 {
		t.Errorf("found %v, and kept %v, %v", found, kept, err)
	}
}

// stopped returns the files as a clean stop and then a power cut leave them after
// each step, and the last state.
func stopped(t *testing.T) (copies []map[string][]byte, last state) {
	dir := emptyLogs(t)
	l, _, err := reopen(dir)
	must(t, err)
	for _, st := range script {
		if must(t, commit(l, st)); st.compact {
			_, err = l.Compact(func(logs.Change) {})
		}
		must(t, errors.Join(err, l.RecordSynced()))
		copies = append(copies, dir.Cut(nil).Files())
	}
	last, err = read(l)
	must(t, err)
	return copies, last
}

func TestDamageIsNamedAndNeverTakenForATornTail(t *testing.T) {
	copies, want := stopped(t)
	whole := copies[len(copies)-1]
	try := func(name, how string, content []byte) {
		t.Helper()
		files := maps.Clone(whole)
		if files[name] = content; content == nil {
			delete(files, name)
		}
		dir := logfiletest.New(files)
		switch _, got, err := reopen(dir); {
		case name == logs.SyncedFile:
			if err != nil || got.String() != want.String() {
				t.Errorf("%s %s: got %v, %v", name, how, got, err)
			}
		case !logs.IsDamage(err) || !strings.Contains(err.Error(), "the file "+name):
			t.Errorf("%s %s: got %v, %v", name, how, got, err)
		case !maps.EqualFunc(dir.Files(), files, slices.Equal):
			t.Errorf("%s %s: the files were changed", name, how)
		}
	}
	for name, data := range whole {
		try(name, "deleted", nil)
		for i, older := range copies[:len(copies)-1] {
			try(name, fmt.Sprint("as after step ", i), older[name])
		}
		for i := range data {
			try(name, fmt.Sprint("cut at ", i), data[:i])
			try(name, fmt.Sprint("flipped at ", i), slices.Concat(data[:i], []byte{data[i] ^ 0x10}, data[i+1:]))
		}
	}
}

// Only the last commit can pass for a torn one.
func TestDamageBeforeTheLastCommitIsFoundWithoutTheRecordOfSyncs(t *testing.T) {
	copies, _ := stopped(t)
	for _, name := range []string{logs.BlocksFile, logs.TablesFile} {
		for i := range copies[len(copies)-2][name] {
			files := logfiletest.New(copies[len(copies)-1]).Files()
			delete(files, logs.SyncedFile)
			files[name][i]++
			if _, got, err := reopen(logfiletest.New(files)); !logs.IsDamage(err) {
				t.Fatalf("with byte %d of %s changed, got %v, %v", i, name, got, err)
			}
		}
	}
}

func TestSalvageLosesOnlyTheDamagedFrame(t *testing.T) {
	copies, want := stopped(t)
	whole := copies[len(copies)-1]
	for name, data := range whole {
		for i := range data {
			files := logfiletest.New(whole).Files()
			files[name][i]++
			blocks := 0
			entries, loss, err := logs.Salvage(logfiletest.New(files), func(logs.Block) error {
				blocks++
				return nil
			})
			must(t, err)
			if blocks+loss.Blocks != len(want.blocks) || (loss.Blocks == 1) != (name == logs.BlocksFile) ||
				loss.Entries != (name == logs.TablesFile) || len(entries) < len(want.entries)-1 {
				t.Fatalf("with byte %d of %s changed, it kept %d blocks and %d entries, and lost %+v", i, name, blocks, len(entries), loss)
			}
		}
	}
}
