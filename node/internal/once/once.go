// Package once refuses the second use of a value that a key has signed, such as
// the id of a client assertion or the nonce of a request. That holds across a
// restart, a crash and a restore from a backup.
//
// Call [Store.Use] last, when the signature is good and the key is known to be
// allowed: it writes to the disk, which a stranger must not be able to cause.
package once

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// The refusals of [Store.Use].
var (
	ErrUsed = errors.New("it has been used before")
	// ErrForgotten is for a value that may have been used. One that is made now will do.
	ErrForgotten = errors.New("this node can no longer tell whether it has been used; make another")
	// ErrTooMany concerns one key only, and passes within seconds.
	ErrTooMany = errors.New("this key has used too many one-time values; try again in a moment")
)

// Value is something that works once.
type Value struct {
	Kind string // keeps apart the values of different protocols
	Key  identity.PublicKey
	Text string
	// Made is when Key signed it, or the earliest that this can have been. From
	// Expires on, the caller refuses it anyway. The signature must fix both, and
	// they are at most [MaxLife] apart.
	Made, Expires time.Time
}

// table holds one batch for each write. Its names begin with the expiry, so the
// batches to delete are at the front.
const table journal.Table = "once"

type batch struct {
	Expires  int64  `cbor:"1,keyasint"` // when all of it has, in Unix seconds
	Uses     []byte `cbor:"2,keyasint,omitempty"`
	Restored int64  `cbor:"3,keyasint,omitempty"` // see [Store.restored]
}

func (b batch) put() journal.Change {
	return table.Put(fmt.Sprintf("%012d %s", b.Expires, rand.Text()), b)
}

// write is a batch on its way to the disk.
type write struct {
	batch
	done chan struct{}
	err  error
}

// Store is safe for concurrent use.
type Store struct {
	journal *journal.Journal
	now     func() time.Time
	// restored is when the node first ran after a restore. Its tables say nothing
	// of what was used between the backup and then.
	restored int64

	writing sync.Mutex // held for the length of one write

	mu   sync.Mutex
	used *set
	next *write // nil if no use is waiting
}

// Open reads the values that have not expired. restored says that the journal
// has just come from a backup.
func Open(j *journal.Journal, now func() time.Time, restored bool) (*Store, error) {
	s := &Store{journal: j, now: now, used: newSet()}
	if restored {
		mark := batch{Restored: now().Unix(), Expires: now().Add(MaxLife).Unix()}
		if err := j.Append(nil, mark.put()); err != nil {
			return nil, err
		}
	}
	return s, j.Read(func(snap *journal.Snapshot) error {
		for _, b := range journal.Each[batch](snap, table, "") {
			s.restored = max(s.restored, b.Restored)
			for raw := range slices.Chunk(b.Uses, useSize) {
				s.used.insert(decodeUse(raw))
			}
		}
		s.used.expire(now().Unix())
		return nil
	})
}

// Use returns nil the first time that it is given a value, once that is on the
// disk. After any error but a refusal, the value is spent too.
func (s *Store) Use(v Value) error {
	if v.Made.Unix() < s.restored {
		return ErrForgotten
	}
	u := useOf(v)
	s.mu.Lock()
	if err := s.used.add(u); err != nil {
		s.mu.Unlock()
		return err
	}
	first := s.next == nil
	if first {
		s.next = &write{done: make(chan struct{})}
	}
	w := s.next
	w.Uses, w.Expires = u.appendTo(w.Uses), max(w.Expires, u.expires)
	s.mu.Unlock()

	if first {
		s.commit(w)
	}
	<-w.done
	return w.err
}

// Len returns how many values are remembered.
func (s *Store) Len() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.used.values)
}

// commit waits for the write before w. The uses that arrive meanwhile join w, and
// so share its sync and its one entry of the table.
func (s *Store) commit(w *write) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	s.next = nil
	s.mu.Unlock()
	w.err = s.journal.Append(nil, w.put())
	close(w.done)
}

func useOf(v Value) use {
	key := sha256.Sum256(v.Key.Bytes())
	value := sha256.Sum256(slices.Concat(key[:], []byte(v.Kind), []byte{0}, []byte(v.Text)))
	return use{keyID(key[:]), valueID(value[:]), v.Expires.Add(time.Second - 1).Unix()}
}

// Run forgets the values that have expired, until ctx ends.
func (s *Store) Run(ctx context.Context, log *slog.Logger) {
	for tick := time.Tick(sweepInterval); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		if err := s.sweep(); err != nil {
			log.Warn("deleting one-time values that have expired", "error", err)
		}
	}
}

func (s *Store) sweep() error {
	now := s.now().Unix()
	s.mu.Lock()
	s.used.expire(now)
	s.mu.Unlock()

	var old []journal.Change
	err := s.journal.Read(func(snap *journal.Snapshot) error {
		for name, b := range journal.Each[batch](snap, table, "") {
			if b.Expires >= now {
				break
			}
			old = append(old, table.Delete(name))
		}
		return nil
	})
	for changes := range slices.Chunk(old, sweepBatch) {
		if err == nil {
			err = s.journal.Append(nil, changes...)
		}
	}
	return err
}
