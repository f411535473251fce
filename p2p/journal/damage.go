package journal

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/internal/logs"
)

var (
	// ErrDamaged is wrapped by the error for stored data that cannot be right.
	ErrDamaged = errors.New("the journal is damaged")
	// ErrIndexDamaged is wrapped as well if nothing is lost: once the journal has
	// been closed, [Open] makes the index again.
	ErrIndexDamaged = index.ErrDamaged
)

func isFileDamage(err error) bool { return logs.IsDamage(err) || errors.Is(err, index.ErrDamaged) }

// named makes the damage that a package below has found an [ErrDamaged].
func named(err error) error {
	if isFileDamage(err) && !errors.Is(err, ErrDamaged) {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}

// damage holds the first that was found in a file. It stops the journal, for
// reads too.
type damage struct {
	once  sync.Once
	found chan struct{}
	cause error
}

// note returns err, after keeping it if it tells of a damaged file.
func (d *damage) note(err error) error {
	if err = named(err); err != nil && isFileDamage(err) {
		d.once.Do(func() {
			d.cause = err
			close(d.found)
		})
	}
	return err
}

func (d *damage) err() error {
	select {
	case <-d.found:
		return d.cause
	default:
		return nil
	}
}

// Verify reads all of the logs against their checksums, and looks for all that
// the index should have.
func (j *Journal) Verify() error { return j.verify(func(time.Duration) error { return nil }) }

// verify calls rest between its parts, with how long a scrub should rest there.
func (j *Journal) verify(rest func(time.Duration) error) error {
	var reached logs.Position
	for done := false; !done; {
		began := time.Now()
		if err := j.Read(func(s *Snapshot) (err error) {
			reached, err = s.logs.Verify(reached, scrubStride)
			done = reached == s.logs.Position
			return err
		}); err != nil {
			return err
		}
		if err := rest(scrubRest * time.Since(began)); err != nil {
			return err
		}
	}
	// This part rests less, since its snapshot keeps in memory all that changes meanwhile.
	return j.Read(func(s *Snapshot) error {
		began := time.Now()
		return s.index.Verify(func() error {
			defer func() { began = time.Now() }()
			return rest(time.Since(began))
		})
	})
}

// scrub verifies the journal in the background, and has the tables compacted, so
// that nothing deleted stays on the disk for long.
func (j *Journal) scrub() {
	// Soon after the start, a small journal has just been verified, and a large one
	// would hold up writes for too long to be compacted at every restart.
	small := j.latest.Load().logs.Size() <= verifyAtStart
	for wait := scrubDelay; j.pause(wait) == nil; wait = scrubInterval {
		if wait == scrubInterval || !small {
			if err := j.verify(j.pause); err != nil && !errors.Is(err, ErrClosed) {
				j.log.Error("verifying the journal", "error", err)
			}
		}
		j.upkeep.compactionDue.Store(wait == scrubInterval || small)
	}
}

func (j *Journal) pause(wait time.Duration) error {
	select {
	case <-time.After(wait):
		return nil
	case <-j.stopped:
		return ErrClosed
	}
}
