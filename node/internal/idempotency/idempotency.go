// Package idempotency keeps the answers to requests that create something, so
// that a request which is sent again under the same key creates nothing more.
//
// An answer may hold a secret, such as a new API key. So it is stored sealed,
// and neither found nor opened without the caller's credential and key.
package idempotency

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

// table maps a day and an attempt's id to a record. With the day first, old
// records are at the front.
const table journal.Table = "idempotency"

const (
	maxKey = 255
	// Today's and yesterday's records count, so each lasts at least a day.
	day = 24 * time.Hour
	// sweepBatch is how many old records one write deletes.
	sweepBatch    = 1000
	sweepInterval = time.Hour
)

// The errors of [Store.Begin] that are the caller's doing.
var (
	ErrInvalid = errors.New("the header Idempotency-Key must be sent once, with 1 to 255 characters of printable ASCII")
	ErrReused  = errors.New("this Idempotency-Key was used for a different request; use a new key for each thing that you create")
)

// Answer is what a request that succeeded was told.
type Answer struct {
	Status int
	Body   []byte
}

type record struct {
	Request []byte `cbor:"1,keyasint"` // a digest that only the caller can make
	Status  int    `cbor:"2,keyasint"`
	Sealed  []byte `cbor:"3,keyasint"`
}

// Store is safe for concurrent use.
type Store struct {
	journal *journal.Journal
	secret  []byte
	now     func() time.Time
	running sync.Map // an attempt's id → a channel that is closed when it ends
}

// Open takes a secret of the node that stays the same across restarts.
func Open(j *journal.Journal, secret []byte, now func() time.Time) *Store {
	return &Store{journal: j, secret: secret, now: now}
}

// Attempt is the only request that is running under its caller's key.
type Attempt struct {
	// Earlier is the answer to give again, or nil if the request is new.
	Earlier *Answer

	store   *Store
	id      string
	request []byte
	seal    cipher.AEAD
	ended   chan struct{}
}

// Begin waits for any other attempt with the same caller and key, as after a
// double click. The bytes of request must be the same for a repeat, and differ
// for anything else. Unless it fails, the caller must call [Attempt.End].
func (s *Store) Begin(ctx context.Context, caller, key string, request []byte) (*Attempt, error) {
	a, err := s.newAttempt(caller, key, request)
	if err != nil {
		return nil, err
	}
	for {
		other, busy := s.running.LoadOrStore(a.id, a.ended)
		if !busy {
			break
		}
		select {
		case <-other.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if err := s.journal.Read(a.findEarlier); err != nil {
		a.End()
		return nil, err
	}
	return a, nil
}

func (s *Store) newAttempt(caller, key string, request []byte) (*Attempt, error) {
	// The IETF's draft puts the key in quotes, and most clients do not.
	if len(key) > 1 && key[0] == '"' && key[len(key)-1] == '"' {
		key = key[1 : len(key)-1]
	}
	if key == "" || len(key) > maxKey || strings.ContainsFunc(key, func(r rune) bool { return r < ' ' || r > '~' }) {
		return nil, ErrInvalid
	}
	derived, err := hkdf.Key(sha256.New, s.secret, nil, "idmesh idempotency\x00"+key+"\x00"+caller, 16+32)
	if err != nil {
		return nil, err
	}
	id, sealing := derived[:16], derived[16:]
	block, err := aes.NewCipher(sealing)
	if err != nil {
		return nil, err
	}
	digest, err := hkdf.Extract(sha256.New, request, sealing)
	if err != nil {
		return nil, err
	}
	seal, err := cipher.NewGCMWithRandomNonce(block)
	return &Attempt{store: s, id: string(id), request: digest, seal: seal, ended: make(chan struct{})}, err
}

// dayPrefix is the start of the keys of the records of a time's day.
func dayPrefix(t time.Time) string {
	return string(binary.BigEndian.AppendUint64(nil, uint64(t.Truncate(day).Unix())))
}

func (a *Attempt) findEarlier(s *journal.Snapshot) error {
	now := a.store.now()
	for _, t := range []time.Time{now, now.Add(-day)} {
		r, ok := journal.Get[record](s, table, dayPrefix(t)+a.id)
		if !ok {
			continue
		}
		if !bytes.Equal(r.Request, a.request) {
			return ErrReused
		}
		body, err := a.seal.Open(nil, nil, r.Sealed, nil)
		if err != nil {
			return fmt.Errorf("opening a kept answer: %w", err)
		}
		a.Earlier = &Answer{r.Status, body}
		break
	}
	return nil
}

// Keep returns the change that stores the answer. If that is committed together
// with what the request creates, no crash can part the two.
func (a *Attempt) Keep(answer Answer) journal.Change {
	return table.Put(dayPrefix(a.store.now())+a.id, record{a.request, answer.Status, a.seal.Seal(nil, nil, answer.Body, nil)})
}

// End lets the next attempt with this key begin.
func (a *Attempt) End() {
	a.store.running.Delete(a.id)
	close(a.ended)
}

// Run deletes the records that no longer count, until ctx ends.
func (s *Store) Run(ctx context.Context, log *slog.Logger) {
	for tick := time.Tick(sweepInterval); ; {
		if err := s.sweep(ctx); err != nil && ctx.Err() == nil {
			log.Warn("deleting the answers of old idempotency keys", "error", err)
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Store) sweep(ctx context.Context) error {
	yesterday := dayPrefix(s.now().Add(-day))
	for last := ""; ctx.Err() == nil; {
		var old []journal.Change
		err := s.journal.Read(func(snap *journal.Snapshot) error {
			for key := range journal.EachAfter[record](snap, table, "", last) {
				if key >= yesterday || len(old) == sweepBatch {
					break
				}
				old, last = append(old, table.Delete(key)), key
			}
			return nil
		})
		if err == nil {
			err = s.journal.Append(nil, old...)
		}
		if err != nil || len(old) < sweepBatch {
			return err
		}
	}
	return ctx.Err()
}
