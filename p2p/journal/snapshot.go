package journal

import (
	"cmp"
	"errors"
	"fmt"
	"iter"

	"github.com/fxamacker/cbor/v2"

	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/internal/logs"
)

// edition is the journal as one commit left it, which all its readers share.
type edition struct {
	view  *View
	index *index.Snapshot
	logs  logs.Reader
}

// publish lets readers see v and all that has been committed. Only the writer
// calls it, or [Open] before there is one.
func (j *Journal) publish(v *View) {
	next := &edition{v, j.index.Latest(), j.logs.Reader}
	next.index.Hold() // until there is a later edition
	if earlier := j.latest.Swap(next); earlier != nil {
		earlier.index.Release()
	}
}

// Snapshot reads the journal as of one [View]. It is for one goroutine, within
// one call of [Journal.Read].
//
// Its methods return no errors. After a failed read they return nothing, and
// Read returns the failure in place of whatever was concluded from that.
type Snapshot struct {
	*View
	index  *index.Snapshot
	logs   logs.Reader
	listed []string
	err    error

	trail       []mark // nil unless one has been begun
	hasStranded bool   // false only if the snapshot has no stranded block
}

// Read calls read with a consistent snapshot.
func (j *Journal) Read(read func(*Snapshot) error) error {
	if !j.open.TryRLock() {
		return ErrClosed
	}
	defer j.open.RUnlock()
	if err := j.damage.err(); err != nil {
		return err
	}
	if err := j.Err(); errors.Is(err, ErrDamaged) {
		return err
	}
	return j.damage.note(j.readLatest(read))
}

func (j *Journal) readLatest(read func(*Snapshot) error) error {
	hasStranded := j.hasStranded.Load() // before the edition, which is then no older
	e := j.latest.Load()
	for !e.index.Hold() {
		e = j.latest.Load()
	}
	defer e.index.Release()
	s := &Snapshot{View: e.view, index: e.index, logs: e.logs, listed: j.listed, hasStranded: hasStranded}
	if err := read(s); s.err == nil {
		return err
	}
	return s.err
}

// Fail makes [Journal.Read] report that a stored value is damaged.
func (s *Snapshot) Fail(err error) {
	if s.err == nil {
		s.err = fmt.Errorf("%w: %w", ErrDamaged, err)
	}
}

// Failed reports whether a read has failed, so that nothing read should be kept.
func (s *Snapshot) Failed() bool { return s.err != nil }

// Latest returns a cursor after every fact of the snapshot, and before all later.
func (s *Snapshot) Latest() Cursor { return cursorOf(s.sequence+1, 0, 0) - 1 }

func (s *Snapshot) item(list index.List, place uint64) (value []byte) {
	if s.err == nil {
		value, s.err = list.Item(place)
	}
	return value
}

// Stored decodes a value that this node encoded itself, and fails the snapshot
// if it cannot.
func Stored[T any](s *Snapshot, value []byte) T {
	var v T
	if err := cbor.Unmarshal(value, &v); err != nil {
		s.Fail(err)
	}
	return v
}

// names yields in order the listed names under a prefix, from a name on.
func (s *Snapshot) names(prefix, from string) iter.Seq[index.Named] {
	return func(yield func(index.Named) bool) {
		for named, err := range s.index.Names([]byte(prefix), []byte(from)) {
			if s.err = cmp.Or(s.err, err); s.err != nil || !yield(named) {
				return
			}
		}
	}
}
