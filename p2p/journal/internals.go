package journal

import (
	"io"
	"reflect"
	"sync"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/ristretto/v2/z"
)

// Badger tells nobody that a page failed its checksum, nor which tables it is
// compacting, and has no setting for the buffers that it keeps. This file reads
// all three from its unexported fields, and changes none.
// With a version that lacks one of them, every test of the package panics.

var (
	iteratorSource = fieldOf[badger.Iterator]("iitr")
	mergedLeft     = fieldOf[table.MergeIterator]("left", "iter")
	mergedRight    = fieldOf[table.MergeIterator]("right", "iter")
	concatenated   = fieldOf[table.ConcatIterator]("iters")
	tableError     = fieldOf[table.Iterator]("err")
	tableID        = fieldOf[table.Iterator]("t", "id")
	compactionLock = fieldOf[badger.DB]("lc", "cstatus", "RWMutex")
	compactionIDs  = fieldOf[badger.DB]("lc", "cstatus", "tables")
	spareBuffers   = fieldOf[badger.DB]("allocPool", "allocCh")
)

// fieldOf returns the argument of [reflect.Value.FieldByIndex] for a path of names.
func fieldOf[T any](path ...string) (index []int) {
	t := reflect.TypeFor[T]()
	for _, name := range path {
		if t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		field, ok := t.FieldByName(name)
		if !ok {
			panic("this version of Badger has no field " + name + " in " + t.String())
		}
		index, t = append(index, field.Index...), field.Type
	}
	return index
}

// abandonedTable returns a table that an iterator has left at a page that it
// could not read. The next Seek forgets it.
func abandonedTable(it *badger.Iterator) (id uint64, found bool) {
	return abandonedUnder(reflect.ValueOf(it).Elem().FieldByIndex(iteratorSource).Elem())
}

// abandonedUnder searches a tree of iterators. Its other leaves are in memory.
func abandonedUnder(pointer reflect.Value) (id uint64, found bool) {
	if !pointer.IsValid() || pointer.IsNil() {
		return 0, false
	}
	switch it := pointer.Elem(); pointer.Type() {
	case reflect.TypeFor[*table.MergeIterator]():
		if id, found = abandonedUnder(it.FieldByIndex(mergedLeft).Elem()); !found {
			id, found = abandonedUnder(it.FieldByIndex(mergedRight).Elem())
		}
	case reflect.TypeFor[*table.ConcatIterator]():
		parts := it.FieldByIndex(concatenated)
		for i := 0; i < parts.Len() && !found; i++ {
			id, found = abandonedUnder(parts.Index(i))
		}
	case reflect.TypeFor[*table.Iterator]():
		if err := it.FieldByIndex(tableError); !err.IsNil() && !err.Equal(reflect.ValueOf(io.EOF)) {
			return it.FieldByIndex(tableID).Uint(), true
		}
	}
	return id, found
}

// compacting returns the tables that compactions under way are reading.
func compacting(db *badger.DB) (ids []uint64) {
	fields := reflect.ValueOf(db).Elem()
	lock := (*sync.RWMutex)(fields.FieldByIndex(compactionLock).Addr().UnsafePointer())
	lock.RLock()
	defer lock.RUnlock()
	for id := range fields.FieldByIndex(compactionIDs).Seq() {
		ids = append(ids, id.Uint())
	}
	return ids
}

// freeSpareBuffers runs until db is closed. Badger would keep the buffers of eight
// table builders for the next ones. Each grows to 60 MiB or more once it has
// flushed a memtable, and a merge then holds a dozen of that size.
func freeSpareBuffers(db *badger.DB) {
	field := reflect.ValueOf(db).Elem().FieldByIndex(spareBuffers)
	spare := reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem().Interface().(chan *z.Allocator)
	for buffers := range spare {
		buffers.Release()
	}
}
