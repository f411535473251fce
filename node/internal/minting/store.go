package minting

import (
	"errors"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/p2p/journal"
)

const queueTable journal.Table = "chain-queue"

// store is a [chain.Store] in the journal's local tables.
type store struct {
	journal *journal.Journal
	writes  *writeCounts
}

func (s store) Get(key string) (value []byte, err error) {
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		value, _ = journal.Get[[]byte](snap, queueTable, key)
		return nil
	})
	return value, err
}

func (s store) Scan(prefix, after string, limit int) (found []chain.Entry, err error) {
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		for key, value := range journal.EachAfter[[]byte](snap, queueTable, prefix, after) {
			if len(found) == limit {
				break
			}
			found = append(found, chain.Entry{Key: key, Value: value})
		}
		return nil
	})
	return found, err
}

func (s store) Write(entries ...chain.Entry) error {
	changes := make([]journal.Change, len(entries))
	for i, e := range entries {
		if e.Value == nil {
			changes[i] = queueTable.Delete(e.Key)
		} else {
			changes[i] = queueTable.Put(e.Key, e.Value)
		}
	}
	return s.writes.during(entries, func() error { return commit(s.journal, changes...) })
}

// commit outwaits a busy journal, since the queue takes any error for a failed disk.
func commit(j *journal.Journal, changes ...journal.Change) error {
	for {
		if err := j.Append(nil, changes...); !errors.Is(err, journal.ErrBusy) {
			return err
		}
		time.Sleep(busyPause)
	}
}
