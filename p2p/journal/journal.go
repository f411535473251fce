package journal

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/gofrs/flock"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
)

// Errors of [Open] and of a journal that has stopped.
var (
	ErrTooNew = errors.New("the journal was written by a later version")
	ErrClosed = errors.New("the journal is closed")
)

// Options are the arguments of [Open].
type Options struct {
	Dir     string
	Genesis Genesis
	Key     *identity.PrivateKey // the node's Ed25519 key
	Indexer Indexer
	Logger  *slog.Logger     // nil discards
	Now     func() time.Time // nil is time.Now

	freeSpace     func(dir string) (uint64, error)
	firstSequence uint64 // of a new journal, less one
}

// Journal is one node's copy of every log. It is safe for concurrent use.
type Journal struct {
	genesis Genesis
	mesh    MeshID
	key     *identity.PrivateKey
	self    peer.ID
	indexer Indexer
	log     *slog.Logger
	now     func() time.Time

	dir       string
	freeSpace func(dir string) (uint64, error)
	lock      *flock.Flock
	db        *badger.DB
	blocks    *blockFile
	sentry    *sentry
	latest    atomic.Pointer[edition]
	stamps    *stamps

	hasStranded atomic.Bool
	recovering  sync.Mutex                // held while stranded blocks are put back
	latestDate  atomic.Pointer[time.Time] // see [Journal.DateBlocksBy]

	own, foreign chan *request
	appended     chan *Block
	topics       map[string]*growing // of the last commit; only the writer uses it
	governing    sync.Mutex

	open      sync.RWMutex // held by readers, and for good by Close
	closing   chan struct{}
	closeOnce func() error
	stopped   chan struct{}
	stopErr   error
	alarm     *alarm
}

// Open opens or creates the journal in a directory, rebuilding its index if
// that was made by another version.
func Open(o Options) (*Journal, error) {
	j := &Journal{
		genesis: o.Genesis, mesh: o.Genesis.MeshID(), key: o.Key, self: PeerID(o.Key.Public()), indexer: o.Indexer,
		log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)), now: o.Now,
		own: make(chan *request, queueLength), foreign: make(chan *request, queueLength),
		appended: make(chan *Block, appendedLength),
		closing:  make(chan struct{}), stopped: make(chan struct{}), alarm: newAlarm(),
		dir: o.Dir, freeSpace: o.freeSpace, stamps: new(stamps),
	}
	if j.now == nil {
		j.now = time.Now
	}
	if j.freeSpace == nil {
		j.freeSpace = freeSpace
	}
	nextScrub, err := j.openDir(o.Dir, o.firstSequence)
	if err != nil {
		return nil, fmt.Errorf("opening the journal in %s: %w", o.Dir, err)
	}
	var scrubbing sync.WaitGroup
	j.closeOnce = sync.OnceValue(func() error {
		close(j.closing)
		<-j.stopped
		j.open.Lock()
		scrubbing.Wait()
		// Closing writes a table. Without it the next start replays the log,
		// as after a kill, so nothing is lost; but only an exit frees the store.
		if err := j.checkSpace(); err != nil {
			return err
		}
		err := errors.Join(j.sentry.close(), j.blocks.file.Close())
		if err == nil {
			err = markClosed(j.dir)
		}
		return errors.Join(err, j.lock.Unlock())
	})
	scrubbing.Go(func() { j.scrub(nextScrub) })
	go func() {
		j.stopErr = j.sentry.unlessHalted(j.write)
		close(j.stopped)
	}()
	return j, nil
}

func (j *Journal) openDir(dir string, firstSequence uint64) (nextScrub time.Duration, err error) {
	if err := cmp.Or(os.MkdirAll(dir, 0o700), j.checkSpace()); err != nil {
		return 0, err
	}
	// Badger has a lock too, but files are tidied before it is taken.
	j.lock = flock.New(filepath.Join(dir, "journal.lock"))
	if ok, err := j.lock.TryLock(); !ok {
		return 0, cmp.Or(err, errors.New("another process has it open"))
	}
	if j.sentry, err = openGuarded(storeOptions(dir, j.log), j.alarm); err != nil {
		return 0, errors.Join(err, j.lock.Unlock())
	}
	j.db = j.sentry.db
	if err := j.readAt(nil, j.openBlocks); err != nil {
		return 0, errors.Join(err, j.sentry.close(), j.lock.Unlock())
	}
	if nextScrub, err = j.verifyIfSmall(); err == nil {
		err = j.claim()
	}
	if err == nil && firstSequence > 0 {
		err = j.setRaw(spaceFirst, Encode(firstSequence))
	}
	if err == nil {
		err = j.sentry.unlessHalted(j.load)
	}
	if err == nil {
		err = j.readAt(nil, j.noteStranded)
	}
	if err != nil {
		return 0, errors.Join(err, j.sentry.close(), j.blocks.file.Close(), j.lock.Unlock())
	}
	return nextScrub, nil
}

func (j *Journal) openBlocks(s *Snapshot) (err error) {
	if end := s.blocksEnd(); !s.Failed() { // or blocks would be cut off
		j.blocks, err = openBlockFile(j.dir, end, j.log)
	}
	return err
}

// claim refuses a store that belongs to another mesh or node.
func (j *Journal) claim() error {
	owner := slices.Concat(j.mesh[:], []byte(j.self))
	stored, err := j.raw(spaceOwner)
	switch {
	case err != nil:
		return err
	case stored == nil:
		return j.setRaw(spaceOwner, owner)
	case !bytes.Equal(stored, owner):
		return errors.New("it belongs to another node or mesh")
	}
	return nil
}

func (j *Journal) raw(key string) (value []byte, err error) {
	err = j.readAt(nil, func(s *Snapshot) error {
		value, _ = s.get([]byte(key))
		return nil
	})
	return value, err
}

func (j *Journal) setRaw(key string, value []byte) error {
	return j.db.Update(func(txn *badger.Txn) error { return txn.Set([]byte(key), value) })
}

// Close waits for readers and the current commit, and releases the directory.
func (j *Journal) Close() error { return j.closeOnce() }

// Stopped returns a channel that is closed once the journal takes no more
// writes, because it was closed, its disk failed or it is damaged.
func (j *Journal) Stopped() <-chan struct{} { return j.stopped }

// Err returns why the journal has stopped, or nil.
func (j *Journal) Err() error {
	select {
	case <-j.stopped:
		return j.stopErr
	default:
		return nil
	}
}

// View returns the state after the latest commit.
func (j *Journal) View() *View { return j.latest.Load().view }

// Appended returns this node's new blocks as they are committed, for one
// receiver. Blocks are dropped if it does not keep up.
func (j *Journal) Appended() <-chan *Block { return j.appended }

// DateBlocksBy makes this node's new blocks carry no later time than latest, or
// with nil the present again. Peers take a block's time as its origin's word that
// the log was whole then.
func (j *Journal) DateBlocksBy(latest *time.Time) { j.latestDate.Store(latest) }

// Self returns this node's peer id.
func (j *Journal) Self() peer.ID { return j.self }

// Genesis returns that of the journal's mesh.
func (j *Journal) Genesis() Genesis { return j.genesis }
