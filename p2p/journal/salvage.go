package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"
)

// Salvaged counts what [Salvage] could read.
type Salvaged struct{ Blocks, Entries int }

// Salvage makes a new journal from all that can be read of a damaged one, and
// applies changes to it. Blocks are verified again. A local entry may be missing,
// or be an older version of itself, so treat the result as a restored backup.
func Salvage(ctx context.Context, damagedDir string, o Options, changes ...Change) (saved Salvaged, err error) {
	old := &Journal{}
	if old.db, err = openStore(damagedDir, slog.New(slog.DiscardHandler)); err != nil {
		return saved, err
	}
	defer func() { err = errors.Join(err, survive(old.db.Close)) }()

	// Blocks are numbered on from above any old number, so that cursors kept in
	// local tables pass over none of them. No disk syncs 2^14 blocks a second.
	o.firstSequence = uint64(time.Now().Unix()-salvageEpoch) << 14
	j, err := Open(o)
	if err != nil {
		return saved, err
	}
	defer func() { err = errors.Join(err, j.Close()) }()
	err = survive(func() error {
		return old.readAt(nil, func(s *Snapshot) (err error) {
			if saved.Blocks, err = j.salvageBlocks(ctx, s); err != nil {
				return err
			}
			if saved.Entries, err = j.salvageEntries(s); err != nil {
				return err
			}
			return j.Append(nil, changes...)
		})
	})
	return saved, err
}

// salvageEpoch is the start of 2020, in Unix seconds.
const salvageEpoch = 1577836800

func (j *Journal) salvageBlocks(ctx context.Context, old *Snapshot) (count int, _ error) {
	var blocks []*Block
	flush := func() error {
		added, err := j.Add(ctx, blocks...)
		if count, blocks = count+added, nil; errors.Is(err, ErrGap) {
			return nil // peers have what it followed
		}
		return err
	}
	for _, stored := range old.scan(spaceBlocks, nil, nil) {
		_, raw, _ := splitStoredBlock(stored)
		if block, err := j.Check(raw); err == nil {
			blocks = append(blocks, block)
		}
		if len(blocks) == appendedLength {
			if err := flush(); err != nil {
				return count, err
			}
		}
	}
	err := flush()
	return count, err
}

func (j *Journal) salvageEntries(old *Snapshot) (count int, _ error) {
	writes := j.db.NewWriteBatch()
	defer writes.Cancel()
	for key, value := range old.scan("", []byte(spaceLocal), nil) {
		if err := errors.Join(j.checkSpace(), writes.Set(key, value)); err != nil {
			return count, fmt.Errorf("copying local entries: %w", err)
		}
		count++
	}
	return count, writes.Flush()
}
