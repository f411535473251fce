package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/oldstore"
)

// inOldFormat writes a journal as format 1 or 2 had it, less the index, which is
// never read. Package node opens homes that the old programs themselves wrote.
func inOldFormat(t *testing.T, version, notes int) (o Options, want string) {
	j := open(t, "F")
	for i := range notes {
		must(t, j.Append([]Record{note(fmt.Sprint(i))}, Table("t").Put(fmt.Sprint(i), strings.Repeat("x", 300))))
	}
	var backup bytes.Buffer
	must(t, j.Backup(&backup))
	o = optionsFor(t.TempDir(), "F")
	db, err := badger.Open(badger.DefaultOptions(o.Dir).WithLogger(nil).WithCompression(options.None).WithMemTableSize(8 << 20).WithValueLogFileSize(1 << 20))
	must(t, err)
	var blocks []byte
	must(t, db.Update(func(txn *badger.Txn) error {
		return errors.Join(readBackup(&backup, func(e backupEntry) error {
			if version == 1 || string(e.Key[:1]) != backupBlock {
				return txn.Set(e.Key, e.Value)
			}
			raw := e.Value[8:]
			blocks = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(blocks, uint32(len(raw))), ^logfile.Sum(raw))
			place := Encode([]any{binary.BigEndian.Uint64(e.Value), []any{len(blocks), len(raw), logfile.Sum(raw)}})
			blocks = append(blocks, raw...)
			return txn.Set(append([]byte("c"), e.Key[1:]...), place)
		}), txn.Set([]byte("e"), Encode(len(blocks))))
	}))
	must(t, db.Close())
	if writeFiles(t, o.Dir, map[string][]byte{formatFile: fmt.Appendln(nil, version)}); version == 2 {
		writeFiles(t, o.Dir, map[string][]byte{"blocks": blocks})
	}
	return o, describe(t, j)
}

// filesIn returns all below a folder but the lock.
func filesIn(t *testing.T, dir string) map[string][]byte {
	t.Helper()
	files := map[string][]byte{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() && name != "journal.lock" {
			files[name], err = os.ReadFile(filepath.Join(dir, name))
		}
		return err
	}))
	return files
}

// writeFiles deletes those whose content is nil.
func writeFiles(t *testing.T, dir string, files map[string][]byte) string {
	t.Helper()
	for name, data := range files {
		if path := filepath.Join(dir, name); data == nil {
			must(t, os.RemoveAll(path))
		} else {
			must(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, data, 0o600)))
		}
	}
	return dir
}

func flipped(data []byte, at int) []byte {
	data = bytes.Clone(data)
	data[at] ^= 0x10
	return data
}

// salvaged returns the new journal, and checks that the old one is as it was.
func salvaged(t *testing.T, dir string) (*Journal, Salvaged) {
	t.Helper()
	before, fresh := filesIn(t, dir), optionsFor(t.TempDir(), "F")
	saved, err := Salvage(t.Context(), dir, fresh)
	if must(t, err); !maps.EqualFunc(filesIn(t, dir), before, bytes.Equal) {
		t.Error("the damaged journal was changed")
	}
	return openWith(t, fresh), saved
}

func TestOldFormatsMigrateWhole(t *testing.T) {
	t.Parallel()
	for _, version := range []int{1, 2} {
		o, want := inOldFormat(t, version, 20)
		before, full := filesIn(t, o.Dir), o
		free := uint64(diskReserve + 1)
		full.freeSpace = func(string) (uint64, error) {
			free-- // so there is room only at the start
			return free, nil
		}
		_, err := Open(full)
		if wantErr(t, err, ErrDiskFull); !maps.EqualFunc(filesIn(t, o.Dir), before, bytes.Equal) {
			t.Errorf("format %d: a migration that failed has changed the journal", version)
		}
		if describe(t, openWith(t, o)) != want || string(filesIn(t, o.Dir)[formatFile]) != "3\n" || oldstore.IsIn(o.Dir) {
			t.Errorf("format %d: the answers differ, an older program would open the journal, or its old files are left", version)
		}
	}
}

func TestADamagedOldJournalIsNotMigratedAndCanBeSalvaged(t *testing.T) {
	t.Parallel()
	const notes = 100
	o, _ := inOldFormat(t, 2, notes)
	whole := filesIn(t, o.Dir)
	const table = "000001.sst"
	manifest, blocks := whole[badger.ManifestFilename], whole["blocks"]
	for how, c := range map[string]struct {
		name         string
		content      []byte
		lostBlocks   int
		leastEntries int
	}{
		"a page of entries":  {table, flipped(whole[table], len(whole[table])/2), 0, notes - 15},
		"no table":           {table, nil, 0, 0},
		"a damaged manifest": {badger.ManifestFilename, flipped(manifest, len(manifest)-1), 0, notes},
		"a short manifest":   {badger.ManifestFilename, manifest[:len(manifest)-3], 0, notes},
		"no manifest":        {badger.ManifestFilename, nil, 0, notes},
		"a block":            {"blocks", flipped(blocks, len(blocks)/2), 1, notes},
		"no last block":      {"blocks", blocks[:len(blocks)-1], 1, notes},
	} {
		dir := writeFiles(t, writeFiles(t, t.TempDir(), whole), map[string][]byte{c.name: c.content})
		if _, err := Open(optionsFor(dir, "F")); !errors.Is(err, ErrDamaged) || string(filesIn(t, dir)[formatFile]) != "2\n" {
			t.Errorf("with %s, opening gave %v", how, err)
		}
		if _, saved := salvaged(t, dir); saved.LostBlocks != c.lostBlocks || saved.Blocks+saved.Stranded != notes-c.lostBlocks || saved.Entries < c.leastEntries ||
			saved.Entries < notes && !saved.LostTables {
			t.Errorf("with %s, the salvage was %+v", how, saved)
		}
	}
	o, _ = inOldFormat(t, 1, 3)
	if _, saved := salvaged(t, o.Dir); saved.Blocks != 3 || saved.Entries != 3 {
		t.Errorf("the salvage of format 1 was %+v", saved)
	}
}
