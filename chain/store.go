package chain

import (
	"fmt"

	"github.com/go-json-experiment/json"
)

// Store is the queue's disk. It must be safe for concurrent use.
type Store interface {
	// Get returns the value at key, or nil if there is none.
	Get(key string) ([]byte, error)
	// Scan returns, in byte order, up to limit entries whose keys begin with
	// prefix and are greater than after.
	Scan(prefix, after string, limit int) ([]Entry, error)
	// Write applies all entries or none, and returns once they are synced.
	// After an error the queue stops, since the disk may hold them or not.
	Write(entries ...Entry) error
}

// Entry is a key and its value. Writing a nil Value deletes the key.
type Entry struct {
	Key   string
	Value []byte
}

// The store's keys. No name holds a space.
const (
	sequenceKey = "sequence" // the last number given out
	restoredKey = "restored" // present once Recheck has been called
	openPrefix  = "open "    // + chain, number: the key of an unfinished job
)

func jobPrefix(key string) string         { return "job " + key + " " }
func jobKey(chain, key string) string     { return jobPrefix(key) + chain }
func endedKey(agent string) string        { return "ended " + agent }
func listPrefix(chain string) string      { return "list " + chain + " " }
func notePrefix(chain string) string      { return "note " + chain + " " }
func outboxPrefix(observer string) string { return "outbox " + observer + " " }

// numbered makes keys that sort by n.
func numbered(prefix string, n uint64) string { return fmt.Sprintf("%s%020d", prefix, n) }

// StoreKey returns the key of the [Entry] that holds a job.
func StoreKey(chain, key string) string { return jobKey(chain, key) }

func scanAll(store Store, prefix string) ([]Entry, error) {
	var all []Entry
	for after := ""; ; after = all[len(all)-1].Key {
		page, err := store.Scan(prefix, after, MaxPage)
		if all = append(all, page...); err != nil || len(page) < MaxPage {
			return all, err
		}
	}
}

func loadJob(store Store, key string) (Job, error) {
	value, err := store.Get(key)
	if err != nil {
		return Job{}, err
	}
	if value == nil {
		return Job{}, ErrNotFound
	}
	return decodeJob(Entry{key, value})
}

func decodeJob(e Entry) (job Job, err error) {
	if err := json.Unmarshal(e.Value, &job); err != nil {
		return Job{}, fmt.Errorf("the chain queue's entry %q is damaged: %w", e.Key, err)
	}
	return job, nil
}
