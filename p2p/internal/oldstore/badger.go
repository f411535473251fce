package oldstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"google.golang.org/protobuf/proto"

	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// closedFile was written at a clean stop, with a line about the manifest and one
// about the file of blocks.
const closedFile = "CLOSED"

func (s *Store) checkClosed() {
	closed, err := os.ReadFile(filepath.Join(s.dir, closedFile))
	if err != nil {
		return
	}
	// A file that cannot be read has no line that matches.
	manifest, _ := os.ReadFile(filepath.Join(s.dir, badger.ManifestFilename))
	if !strings.Contains(string(closed), fmt.Sprintf("%s %d %08x\n", badger.ManifestFilename, len(manifest), logfile.Sum(manifest))) {
		s.damaged(badger.ManifestFilename, "is not as it was left at the last stop")
	}
	if info, err := os.Stat(filepath.Join(s.dir, logs.BlocksFile)); err != nil || !strings.Contains(string(closed), fmt.Sprintf("%s %d\n", logs.BlocksFile, info.Size())) {
		s.damaged(logs.BlocksFile, "is not as it was left at the last stop")
	}
}

// openBadger makes a store in s.scratch, with links to the tables that can be
// opened and a manifest of its own. All are on level 0, where tables may overlap
// and the latest version of a key wins.
func (s *Store) openBadger(salvage bool) error {
	// A compaction would drop what follows a damaged page, and delete its sources.
	frozen := badger.DefaultOptions(s.scratch).WithLogger(nil).WithMetricsEnabled(false).
		WithNumCompactors(0).WithNumLevelZeroTablesStall(math.MaxInt).WithChecksumVerificationMode(options.OnBlockRead).
		WithMemTableSize(16 << 20).WithCompression(options.None).WithBlockCacheSize(0).WithValueLogFileSize(1 << 20)
	db, err := badger.Open(frozen)
	if err == nil {
		err = db.Close()
	}
	if err != nil {
		return err
	}
	dir, err := filepath.Abs(s.dir)
	if err != nil {
		return err
	}
	listed, known := s.listedTables(frozen)
	var taken []uint64
	for _, name := range Files(dir) {
		from, to := filepath.Join(dir, name), filepath.Join(s.scratch, name)
		id, isTable := table.ParseFileID(name)
		_, isListed := listed[id]
		switch {
		case filepath.Ext(name) == ".mem": // a write-ahead log, which Badger will cut and delete
			err = copyReadable(from, to)
		case !isTable, !isListed && !salvage: // one that is not listed was in use at a crash
		case index.WithTable(from, func(t *table.Table) error { return s.verify(t, name) }) == nil:
			delete(listed, id)
			taken, err = append(taken, id), os.Symlink(from, to)
		case !known:
			s.LostTables = true
		}
		if err != nil {
			return err
		}
	}
	for id := range listed {
		s.LostTables = true
		s.damaged(table.IDToFilename(id), "is missing, or fails its checksum")
	}
	slices.Sort(s.restarts)
	if err := listTables(s.scratch, taken); err != nil {
		return err
	}
	if err := survive(func() (err error) { s.db, err = badger.Open(frozen); return err }); err != nil {
		s.db, s.LostTables = nil, true
		s.damaged("of Badger", "cannot be opened: %.200s", err.Error())
	}
	return nil
}

// verify notes a table's damage, which Badger would pass over in silence.
func (s *Store) verify(t *table.Table, name string) error {
	if survive(t.VerifyChecksum) != nil {
		s.LostTables = true
		s.damaged(name, "fails its checksum")
		for _, key := range t.KeySplits(math.MaxInt, nil) {
			s.restarts = append(s.restarts, string(y.ParseKey([]byte(key))))
		}
	}
	return nil
}

func (s *Store) listedTables(o badger.Options) (_ map[uint64]badger.TableManifest, known bool) {
	var manifest badger.Manifest
	file, err := os.Open(filepath.Join(s.dir, badger.ManifestFilename))
	if err == nil {
		manifest, _, err = badger.ReplayManifestFile(file, 0, o)
		err = errors.Join(err, file.Close())
	}
	if errors.Is(err, fs.ErrNotExist) {
		s.damaged(badger.ManifestFilename, "is missing")
	} else if err != nil {
		s.damaged(badger.ManifestFilename, "cannot be read: %v", err)
	}
	return manifest.Tables, err == nil
}

// listTables adds tables to a closed store's manifest. An entry of that is the size
// and CRC-32C of a set of changes, and then the set.
func listTables(dir string, ids []uint64) error {
	var set pb.ManifestChangeSet
	for _, id := range ids {
		set.Changes = append(set.Changes, &pb.ManifestChange{Id: id, Op: pb.ManifestChange_CREATE})
	}
	changes, err := proto.Marshal(&set)
	if err != nil {
		return err
	}
	path := filepath.Join(dir, badger.ManifestFilename)
	manifest, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	manifest = binary.BigEndian.AppendUint32(manifest, uint32(len(changes)))
	manifest = binary.BigEndian.AppendUint32(manifest, logfile.Sum(changes))
	return os.WriteFile(path, append(manifest, changes...), 0o600)
}

// copyReadable leaves out an empty file, on which Badger would refuse to start.
func copyReadable(from, to string) error {
	file, err := os.Open(from)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.NewSectionReader(logfile.Patchy{File: file}, 0, math.MaxInt64))
	if err != nil || len(data) == 0 {
		return err
	}
	return os.WriteFile(to, data, 0o600)
}
