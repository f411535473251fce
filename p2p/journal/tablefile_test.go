package journal

import (
	"os"
	"testing"

	"github.com/dgraph-io/badger/v4/table"
)

// The buffer still holds the whole table when its remains are read into it.
func TestTruncatedTableDoesNotPassForTheOneReadBefore(t *testing.T) {
	o := optionsFor(t.TempDir(), "F")
	path := stock(t, o, 1)
	j := openWith(t, o)
	id, _ := table.ParseFileID(path)
	whole, err := os.ReadFile(path)
	must(t, err)
	for _, size := range []int{0, len(whole) / 2, len(whole) - 1} {
		must(t, verifyTable(j.db, id))
		must(t, os.Truncate(path, int64(size)))
		verdict := withTable(j.dir, id, (*table.Table).VerifyChecksum)
		must(t, os.WriteFile(path, whole, 0o600)) // the journal has it mapped
		if verdict == nil {
			t.Errorf("%d bytes of %d passed", size, len(whole))
		}
	}
}
