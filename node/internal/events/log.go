// Package events keeps OpenIntent's event logs, which stay on this node, and
// decides whose word an event is.
package events

import (
	"cmp"
	"context"
	"encoding/binary"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/budget"
	"github.com/idmesh/idmesh/p2p/journal"
)

// A log's entries are numbered from 1 with no gaps, so a number is a cursor.
const (
	lengthTable journal.Table = "event_logs" // log to its length
	entryTable  journal.Table = "events"     // log and number to an Entry
	keyTable    journal.Table = "event_keys" // log and key to a number
)

// Log names a list of events that only grows. The name has no zero byte.
type Log string

// NodeLog holds what the node says of its agents. No intent has its name.
const NodeLog Log = ""

// Entry is a stored event.
type Entry struct {
	Type  string `cbor:"1,keyasint"`
	Actor string `cbor:"2,keyasint"`
	JSON  []byte `cbor:"3,keyasint"`
	// Digest is that of what the author sent, to tell a repeat from a clash.
	Digest []byte `cbor:"4,keyasint,omitempty"`
}

func (l Log) at(number uint64) string {
	return string(binary.BigEndian.AppendUint64([]byte(l+"\x00"), number))
}

func (l Log) under(key string) string { return string(l) + "\x00" + key }

func (l Log) length(s *journal.Snapshot) uint64 {
	n, _ := journal.Get[uint64](s, lengthTable, string(l))
	return n
}

func (l Log) find(s *journal.Snapshot, key string) (Entry, bool) {
	number, ok := journal.Get[uint64](s, keyTable, l.under(key))
	if !ok {
		return Entry{}, false
	}
	return journal.Get[Entry](s, entryTable, l.at(number))
}

// Batch is entries on their way into a log.
type Batch struct {
	log      Log
	snapshot *journal.Snapshot
	length   uint64
	keys     map[string]bool
	changes  []journal.Change
}

// Begin starts a batch. From before the snapshot is taken until the batch is
// committed, the caller must be the log's only writer.
func (l Log) Begin(s *journal.Snapshot) *Batch {
	return &Batch{log: l, snapshot: s, length: l.length(s), keys: map[string]bool{}}
}

// Has reports whether the log or the batch has an entry under key.
func (b *Batch) Has(key string) bool {
	_, stored := journal.Get[uint64](b.snapshot, keyTable, b.log.under(key))
	return stored || b.keys[key]
}

// Add appends an entry, unless there is one under its key.
func (b *Batch) Add(key string, e Entry) {
	if b.Has(key) {
		return
	}
	b.length++
	b.keys[key] = true
	b.changes = append(b.changes, entryTable.Put(b.log.at(b.length), e), keyTable.Put(b.log.under(key), b.length))
}

// Len returns the number of entries added.
func (b *Batch) Len() int { return len(b.keys) }

// Changes returns what the caller must commit, together with the entries' cause.
func (b *Batch) Changes() []journal.Change {
	if b.Len() == 0 {
		return nil
	}
	return append(b.changes, lengthTable.Put(string(b.log), b.length))
}

// Query asks for a page of a log.
type Query struct {
	// After is the number of entries to leave out at the end where the page
	// starts, which is the oldest unless NewestFirst is set.
	After       uint64
	NewestFirst bool
	Type, Actor string    // empty for any
	Since       time.Time // leaves out events created no later, unless it is zero
	Limit       int
}

func (q Query) admits(e Entry) bool {
	if cmp.Or(q.Type, e.Type) != e.Type || cmp.Or(q.Actor, e.Actor) != e.Actor {
		return false
	}
	if q.Since.IsZero() {
		return true
	}
	var event struct {
		CreatedAt string `json:"created_at"`
	}
	_ = json.Unmarshal(e.JSON, &event) // a signed event may have anything there, or nothing
	created, err := usertext.ParseTime(event.CreatedAt, time.UTC)
	return err != nil || created.After(q.Since)
}

// Page answers a [Query]. It may be short of the limit and yet not the last.
type Page struct {
	Events [][]byte
	Next   uint64 // the After of the next page
	More   bool
}

// Read returns a page. A log that was never written to is empty.
func (l Log) Read(ctx context.Context, j *journal.Journal, q Query) (page Page, err error) {
	err = j.Read(func(s *journal.Snapshot) error {
		length := l.length(s)
		page.Next = min(q.After, length)
		for scanned := 0; page.Next < length && len(page.Events) < q.Limit && scanned < maxScan; page.Next++ {
			number := page.Next + 1
			if q.NewestFirst {
				number = length - page.Next
			}
			e, ok := journal.Get[Entry](s, entryTable, l.at(number))
			if !ok {
				return journal.ErrDamaged
			}
			if err := budget.Spend(ctx, len(e.JSON)); err != nil {
				return err
			}
			if scanned += len(e.JSON); q.admits(e) {
				page.Events = append(page.Events, e.JSON)
			}
		}
		page.More = page.Next < length
		return nil
	})
	return page, err
}
