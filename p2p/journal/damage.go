package journal

import (
	"errors"
	"fmt"
	"sync"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// Badger takes a page that fails its checksum for the end of its table, and a
// revocation could be among the keys that it so passes over. Hence:
//
//  1. A read goes through a [pager], which fails if that happened to it.
//  2. A compaction would write sound tables that lack those keys, and delete the
//     evidence. It may not finish until its sources are verified; see [sentry].
//  3. Pages that nobody reads are verified in the background; see [Journal.scrub].
//
// Whichever finds damage raises the alarm, and the journal stops.

// errChecksum is damage to a file, as against a value that makes no sense.
var errChecksum = errors.New("fails its checksum")

func damagedTable(id uint64) error {
	return fmt.Errorf("%w: %s %w", ErrDamaged, table.IDToFilename(id), errChecksum)
}

// survive turns a panic into an error. Badger panics on some damaged files.
func survive(use func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: a table %w: %v", ErrDamaged, errChecksum, cause)
		}
	}()
	return use()
}

// alarm holds the first damage that was found in a store.
type alarm struct {
	once   sync.Once
	raised chan struct{}
	cause  error
}

func newAlarm() *alarm { return &alarm{raised: make(chan struct{})} }

// raiseIf returns err, after raising the alarm if it tells of a damaged file.
func (a *alarm) raiseIf(err error) error {
	if errors.Is(err, errChecksum) {
		a.once.Do(func() {
			a.cause = err
			close(a.raised)
		})
	}
	return err
}

func (a *alarm) err() error {
	select {
	case <-a.raised:
		return a.cause
	default:
		return nil
	}
}

// pager is an iterator for one Seek. What it shows can be relied on only once
// it has been closed and its snapshot has not failed.
type pager struct {
	*badger.Iterator
	s *Snapshot
}

// seek and next report whether there is an item.
func (p pager) seek(key []byte) bool { return p.move(func() { p.Seek(key) }) }
func (p pager) next() bool           { return p.move(p.Next) }

func (p pager) move(step func()) bool {
	if p.s.err == nil {
		p.s.err = survive(func() error { step(); return nil })
	}
	return p.s.err == nil && p.Valid()
}

func (p pager) close() {
	// This replaces any earlier failure, of which it may be the cause.
	if id, found := abandonedTable(p.Iterator); found {
		p.s.err = damagedTable(id)
	}
	p.Close()
}
