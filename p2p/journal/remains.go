package journal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"syscall"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"google.golang.org/protobuf/proto"
)

// openRemains opens what is left of the Badger store in dir, and changes nothing
// there. It makes a store in scratch, with links to the tables that can be opened
// and a manifest of its own. All are on level 0, where tables may overlap and the
// latest version of a key wins. lost is whether some could not be taken.
func openRemains(dir, scratch string) (db *badger.DB, lost bool, err error) {
	// A compaction would drop what follows a damaged page.
	frozen := storeOptions(scratch, slog.New(slog.DiscardHandler)).WithNumCompactors(0).WithNumLevelZeroTablesStall(math.MaxInt)
	if db, err = openStore(frozen); err == nil {
		err = db.Close()
	}
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	if err != nil {
		return nil, false, err
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, false, err
	}
	wanted, known := listedTables(dir, frozen)
	var taken []uint64
	for _, f := range files {
		from, to := filepath.Join(dir, f.Name()), filepath.Join(scratch, f.Name())
		id, isTable := table.ParseFileID(f.Name())
		switch {
		case filepath.Ext(from) == ".mem": // a write-ahead log, which Badger will cut and delete
			err = copyReadable(from, to)
		case !isTable:
		case withTable(dir, id, func(*table.Table) error { return nil }) == nil:
			delete(wanted, id)
			taken, err = append(taken, id), os.Symlink(from, to)
		case !known: // otherwise one that is not listed was being written at a crash
			lost = true
		}
		if err != nil {
			return nil, false, err
		}
	}
	if err := listTables(scratch, taken); err != nil {
		return nil, false, err
	}
	db, err = openStore(frozen)
	return db, lost || len(wanted) > 0, err
}

// listedTables returns those of a store's manifest, if that can be read.
func listedTables(dir string, o badger.Options) (_ map[uint64]badger.TableManifest, known bool) {
	file, err := os.Open(filepath.Join(dir, badger.ManifestFilename))
	if err != nil {
		return nil, false
	}
	defer func() { _ = file.Close() }()
	manifest, _, err := badger.ReplayManifestFile(file, 0, o)
	return manifest.Tables, err == nil
}

// listTables adds tables to a closed store's manifest. An entry of that is the size
// and CRC-32C of a set of changes, and then the set.
func listTables(dir string, ids []uint64) error {
	var set pb.ManifestChangeSet
	for _, id := range ids {
		set.Changes = append(set.Changes, &pb.ManifestChange{Id: id, Op: pb.ManifestChange_CREATE, Compression: uint32(tableCompression)})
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
	manifest = binary.BigEndian.AppendUint32(manifest, crc32.Checksum(changes, castagnoli))
	return os.WriteFile(path, append(manifest, changes...), 0o600)
}

func copyReadable(from, to string) error {
	return withReadable(from, func(in *io.SectionReader) error {
		data, err := io.ReadAll(in)
		if err != nil {
			return err
		}
		return os.WriteFile(to, data, 0o600)
	})
}

// withReadable opens a file that may have bad sectors.
func withReadable(path string, use func(*io.SectionReader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	return use(io.NewSectionReader(patchy{file}, 0, info.Size()))
}

// patchy reads zeros in place of the sectors that a disk cannot read.
type patchy struct{ file io.ReaderAt }

const sectorSize = 4 << 10

func (p patchy) ReadAt(data []byte, offset int64) (done int, _ error) {
	for done < len(data) {
		n, err := p.file.ReadAt(data[done:], offset+int64(done))
		if done += n; !errors.Is(err, syscall.EIO) {
			return done, err
		}
		gap := min(len(data)-done, int(sectorSize-(offset+int64(done))%sectorSize))
		clear(data[done:][:gap])
		done += gap
	}
	return done, nil
}
