package journal

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"sync"

	"github.com/dgraph-io/badger/v4/table"
)

// tableBuffers spares each table fresh memory, which costs more than reading and
// verifying it. So does mapping its file.
var tableBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// withTable opens a table's file afresh, since Badger verifies an index only
// then. use must keep no part of the table.
func withTable(dir string, id uint64, use func(*table.Table) error) error {
	buffer := tableBuffers.Get().(*bytes.Buffer)
	defer tableBuffers.Put(buffer)
	if err := readInto(buffer, table.NewFilename(id, dir)); err != nil {
		return err
	}
	return survive(func() error {
		t, err := table.OpenInMemoryTable(slices.Clip(buffer.Bytes()), id, &table.Options{Compression: tableCompression})
		if err != nil {
			return err
		}
		return use(t)
	})
}

func readInto(buffer *bytes.Buffer, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil {
		buffer.Reset()
		buffer.Grow(int(info.Size()) + bytes.MinRead)
		_, err = buffer.ReadFrom(file)
	}
	return errors.Join(err, file.Close())
}
