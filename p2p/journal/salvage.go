package journal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
)

// Salvaged counts what [Salvage] could read.
type Salvaged struct {
	Blocks, Entries int
	// LostTables is whether whole tables were missing or could not be opened.
	LostTables bool
	// LostBlocks is the least number of blocks that could not be read. Stranded
	// blocks are sound but follow a lost one; see [Journal.HasStranded].
	LostBlocks, Stranded int
}

// Salvage makes a new journal from all that can be read of a damaged one, and
// applies changes to it. Blocks are verified again. A local entry may be missing,
// or be an older version of itself, so treat the result as a restored backup.
// The damaged journal is left as it is.
func Salvage(ctx context.Context, damagedDir string, o Options, changes ...Change) (saved Salvaged, err error) {
	if _, err := readFormat(damagedDir); err != nil {
		return saved, err
	}
	// Blocks are numbered on from above any old number, so that cursors kept in
	// local tables pass over none of them. No disk syncs 2^14 blocks a second.
	o.firstSequence = uint64(time.Now().Unix()-salvageEpoch) << 14
	j, err := Open(o)
	if err != nil {
		return saved, err
	}
	defer func() { err = errors.Join(err, j.Close()) }()
	if err := withReadable(filepath.Join(damagedDir, blockFileName), func(in *io.SectionReader) error {
		return j.salvageBlockFile(ctx, in, &saved)
	}); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return saved, err
	}
	if err := j.salvageTables(ctx, damagedDir, &saved); err != nil {
		return saved, err
	}
	return saved, j.Append(nil, changes...)
}

func (j *Journal) salvageBlockFile(ctx context.Context, in *io.SectionReader, saved *Salvaged) error {
	var unreadable error
	err := j.salvageBlocks(ctx, saved, func(yield func([]byte) bool) {
		var inDamage bool
		for raw, err := range frames(in, 0, in.Size()) {
			if err == nil && !yield(bytes.Clone(raw)) {
				return
			}
			if !errors.Is(err, ErrDamaged) {
				unreadable = err
			} else if !inDamage {
				saved.LostBlocks++
			}
			inDamage = err != nil
		}
	})
	return errors.Join(err, unreadable)
}

func (j *Journal) salvageTables(ctx context.Context, dir string, saved *Salvaged) (err error) {
	scratch, err := os.MkdirTemp(j.dir, "remains-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	old, lost, err := openRemains(dir, scratch)
	if saved.LostTables = lost; errors.Is(err, ErrDamaged) {
		saved.LostTables = true
		return nil
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, survive(old.Close)) }()
	restarts, err := pagesOfDamagedTables(old)
	if err != nil {
		return err
	}
	var listed int // blocks that the old tables know of
	for range readable(old, spaceBlocks, restarts) {
		listed++
	}
	if err := j.salvageBlocks(ctx, saved, func(yield func([]byte) bool) {
		for _, value := range readable(old, spaceInline, restarts) {
			listed++
			if _, raw, err := splitInlineBlock(value); err == nil && !yield(raw) {
				return
			}
		}
	}); err != nil {
		return err
	}
	saved.LostBlocks = max(saved.LostBlocks, listed-saved.Blocks-saved.Stranded)
	saved.Entries, err = j.salvageEntries(readable(old, spaceLocal, restarts))
	return err
}

// pagesOfDamagedTables returns the first key of each, in order.
func pagesOfDamagedTables(db *badger.DB) (keys []string, _ error) {
	for _, info := range db.Tables() {
		if err := withTable(db.Opts().Dir, info.ID, func(t *table.Table) error {
			if survive(t.VerifyChecksum) != nil {
				for _, key := range t.KeySplits(math.MaxInt, nil) {
					keys = append(keys, string(y.ParseKey([]byte(key))))
				}
			}
			return nil
		}); err != nil {
			return nil, err
		}
	}
	slices.Sort(keys)
	return keys, nil
}

// readable yields what can be read of a space. An iterator gives a table up at a
// damaged page, so a new one begins at each of restarts.
func readable(db *badger.DB, space string, restarts []string) iter.Seq2[[]byte, []byte] {
	starts := []string{space}
	for _, key := range restarts {
		if strings.HasPrefix(key, space) {
			starts = append(starts, key)
		}
	}
	return func(yield func(key, value []byte) bool) {
		txn := db.NewTransaction(false)
		defer txn.Discard()
		for i, start := range starts {
			// Badger looks for a page's first key in the page before. If that is the
			// damaged one, the key is given up so that the rest can be read.
			for key, value := range (&Snapshot{txn: txn}).scan("", []byte(space), []byte(start+"\x00")) {
				if i+1 < len(starts) && string(key) > starts[i+1] {
					break
				}
				if !yield(key, value) {
					return
				}
			}
		}
	}
}

// salvageEpoch is the start of 2020, in Unix seconds.
const salvageEpoch = 1577836800

func (j *Journal) salvageBlocks(ctx context.Context, saved *Salvaged, old iter.Seq[[]byte]) error {
	var blocks []*Block
	flush := func() error {
		added, err := j.Add(ctx, blocks...)
		if saved.Blocks += added; errors.Is(err, ErrGap) {
			err = j.strandUnheld(blocks, saved)
		}
		blocks = nil
		return err
	}
	for raw := range old {
		if block, err := j.Check(raw); err == nil {
			blocks = append(blocks, block)
		}
		if len(blocks) == appendedLength {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}

func (j *Journal) strandUnheld(blocks []*Block, saved *Salvaged) error {
	var changes []Change
	if err := j.Read(func(s *Snapshot) error {
		for _, block := range blocks {
			if !s.Holds(block.Origin(), block.id) {
				changes = append(changes, strand(block)...)
				saved.Stranded++
			}
		}
		return nil
	}); err != nil {
		return err
	}
	return j.applyInOrder(changes)
}

func (j *Journal) salvageEntries(old iter.Seq2[[]byte, []byte]) (count int, _ error) {
	writes := j.db.NewWriteBatch()
	defer writes.Cancel()
	for key, value := range old {
		if err := errors.Join(j.checkSpace(), writes.Set(key, value)); err != nil {
			return count, fmt.Errorf("copying local entries: %w", err)
		}
		count++
	}
	return count, writes.Flush()
}
