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
	s.db = db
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

// close closes the store. Badger would wait for a halted compaction for ever, so
// then only an exit frees it.
func (s *sentry) close() error {
	closed := make(chan error, 1)
	go func() { closed <- s.db.Close() }()
	select {
	case err := <-closed:
		return err
	case <-s.halted.raised:
		return s.halted.cause
	}
}
