package journal

import (
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
)

// edition is the journal as one commit left it: a view, and the one Badger
// transaction that all its readers share. A transaction of a reader's own could
// not begin while a commit was being synced, so reads would wait for the disk.
type edition struct {
	number uint64
	view   *View
	txn    *badger.Txn
	// holds counts the readers, and one more until there is a later edition.
	holds atomic.Int64
}

// publish lets readers see v and all that has been committed. Only the writer
// calls it, or [Open] before there is one.
func (j *Journal) publish(v *View) {
	e := &edition{view: v, txn: j.db.NewTransaction(false)}
	e.holds.Store(1)
	if earlier := j.latest.Load(); earlier != nil {
		e.number = earlier.number + 1
		defer earlier.release()
	}
	j.latest.Store(e)
}

// hold returns the latest edition, which the caller releases. The journal must
// not be closed meanwhile.
func (j *Journal) hold() *edition {
	for {
		e := j.latest.Load()
		if n := e.holds.Load(); n > 0 && e.holds.CompareAndSwap(n, n+1) {
			return e
		}
	}
}

func (e *edition) release() {
	if e.holds.Add(-1) == 0 {
		e.txn.Discard()
	}
}
