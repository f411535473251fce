package journal

import (
	"errors"
	"strings"
	"sync"

	"github.com/dgraph-io/badger/v4"
)

// compactionRead begins the line that a compaction logs when it has read a part
// of its sources. It has replaced none of them yet, and offers no other hook.
const compactionRead = "Discard stats"

// sentry is a store's logger. It verifies the sources of each compaction, and
// halts for good one that has a damaged source. The table then stays as it is,
// to be found again by the next start and to be read by [Salvage].
type sentry struct {
	badger.Logger
	alarm  *alarm
	halted *alarm

	mu    sync.Mutex
	db    *badger.DB
	sound map[uint64]bool // of the tables being compacted
}

// openGuarded opens a store that must be closed through its sentry.
func openGuarded(o badger.Options, a *alarm) (*sentry, error) {
	s := &sentry{Logger: o.Logger, alarm: a, halted: newAlarm()}
	db, err := openStore(o.WithLogger(s))
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.db = db; err == nil {
		go freeSpareBuffers(db)
	}
	return s, err
}

func (s *sentry) Debugf(format string, _ ...any) {
	if !strings.HasPrefix(format, compactionRead) {
		return
	}
	if err := s.verifySources(); errors.Is(err, ErrDamaged) {
		_ = s.halted.raiseIf(s.alarm.raiseIf(err))
		select {}
	} else if err != nil {
		s.Errorf("verifying the sources of a compaction: %v", err)
	}
}

func (s *sentry) verifySources() (failures error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.db == nil {
		return nil // Badger is still opening, and may be waiting for this compaction
	}
	sound := map[uint64]bool{}
	for _, id := range compacting(s.db) {
		var err error
		if !s.sound[id] {
			err = verifyTable(s.db, id)
		}
		sound[id], failures = err == nil, errors.Join(failures, err)
	}
	s.sound = sound
	return failures
}

// unlessHalted runs work that writes to the store. Badger makes writes, and its
// Close, wait for compactions, and would wait for a halted one for ever. The work
// is then abandoned, and only an exit frees the store.
func (s *sentry) unlessHalted(work func() error) error {
	if err := s.halted.err(); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-s.halted.raised:
		return s.halted.cause
	}
}

func (s *sentry) close() error { return s.unlessHalted(s.db.Close) }
