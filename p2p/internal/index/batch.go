package index

import (
	"cmp"
	"errors"

	"github.com/dgraph-io/badger/v4"
)

// Batch is the next commit. Its Snapshot shows numbers and items as they will be.
type Batch struct {
	Snapshot
	err error
}

// NewBatch begins a batch, which must be committed or discarded before the next.
func (x *Index) NewBatch() *Batch {
	base := x.Latest()
	return &Batch{Snapshot: Snapshot{
		x: x, serial: base.serial + 1, txn: x.db.NewTransaction(true), ranges: base.ranges, items: base.items, pending: map[uint64]uint64{},
	}}
}

// Discard ends a batch, and does nothing after its commit.
func (b *Batch) Discard() { b.txn.Discard() }

// write sets a key, or deletes it if value is nil. Nothing reaches Badger before the
// commit: an item that a crash undid would come back if Badger lost the one that
// took its place.
func (b *Batch) write(key, value []byte) {
	if b.overflow == nil {
		if err := setOrDelete(b.txn, key, value); !errors.Is(err, badger.ErrTxnTooBig) {
			b.err = cmp.Or(b.err, err)
			return
		}
		b.overflow = map[string][]byte{}
	}
	b.overflow[string(key)] = value
}

type keyWriter interface {
	Set(key, value []byte) error
	Delete(key []byte) error
}

func setOrDelete(to keyWriter, key, value []byte) error {
	if value == nil {
		return to.Delete(key)
	}
	return to.Set(key, value)
}

// flush may take several of Badger's transactions, since nothing in them counts
// before the numbers do.
func (b *Batch) flush() error {
	if err := b.txn.Commit(); err != nil || b.overflow == nil {
		return err
	}
	rest := b.x.db.NewWriteBatch()
	defer rest.Cancel()
	for key, value := range b.overflow {
		if err := setOrDelete(rest, []byte(key), value); err != nil {
			return err
		}
	}
	return rest.Flush()
}

// Set gives a name a number, or with 0 takes it away, and returns the earlier one.
// A listed name can be found by [Snapshot.Names]. A name is listed always or never.
func (b *Batch) Set(name []byte, number uint64, listed bool) (earlier uint64) {
	slot := b.x.digest(name).slot()
	earlier = b.number(slot)
	if b.pending[slot] = number; listed && (earlier == 0) != (number == 0) {
		b.setListed(name, number != 0)
	}
	return earlier
}

// Append adds an item to a name's list. The batch keeps item.
func (b *Batch) Append(name, item []byte, listed bool) {
	list := b.List(name)
	b.write(list.digest.itemKey(list.Len), item[:len(item):len(item)])
	b.pending[list.digest.slot()] = list.Len + 1
	if b.items++; listed && list.Len == 0 {
		b.setListed(name, true)
	}
}

// Commit makes the batch the latest snapshot. It does not sync.
//
// While changes are made again after a crash, Badger may be ahead of the numbers
// and cannot be checked against them. Such a batch is committed as replayed.
func (b *Batch) Commit(replayed bool) error {
	if b.err != nil {
		return b.err
	}
	if err := b.flush(); err != nil {
		return err
	}
	x, base := b.x, b.x.Latest()
	b.txn = x.db.NewTransaction(false)
	if !replayed {
		if err := b.splitCrowded(); err != nil {
			return err
		}
	}
	next := &Snapshot{x: x, serial: b.serial, txn: x.db.NewTransaction(false), ranges: b.ranges, items: b.items}
	next.holds.Store(1)
	base.changed = make([]uint64, 0, len(b.pending))

	x.mu.Lock()
	defer x.mu.Unlock()
	x.forgetEnded()
	for slot, number := range b.pending {
		x.earlier[slot] = append(x.earlier[slot], earlierNumber{next.serial, x.numbers.set(slot, number)})
		base.changed = append(base.changed, slot)
	}
	x.snapshots = append(x.snapshots, next)
	base.Release()
	return nil
}

// forgetEnded drops the numbers that only ended snapshots could see. The caller
// holds x.mu.
func (x *Index) forgetEnded() {
	for x.snapshots[0].holds.Load() == 0 {
		for _, slot := range x.snapshots[0].changed {
			if rest := x.earlier[slot][1:]; len(rest) > 0 {
				x.earlier[slot] = rest
			} else {
				delete(x.earlier, slot)
			}
		}
		x.snapshots[0], x.snapshots = nil, x.snapshots[1:]
	}
}
