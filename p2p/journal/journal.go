package journal

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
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
	// Roots are those that the node was given when it joined, or has accepted since.
	// They come before any that it finds later.
	Roots  [][]byte
	Logger *slog.Logger     // nil discards
	Now    func() time.Time // nil is time.Now

	files         logfile.FS // all of Dir but the index
	freeSpace     func(dir string) (uint64, error)
	firstSequence uint64 // of a new journal, less one
}

// Journal is one node's copy of every log. It is safe for concurrent use.
type Journal struct {
	genesis Genesis
	mesh    block.MeshID
	key     *identity.PrivateKey
	self    peer.ID
	indexer Indexer
	listed  []string // the beginnings of the topics that are kept in order
	log     *slog.Logger
	now     func() time.Time

	dir       string
	freeSpace func(dir string) (uint64, error)
	lock      *flock.Flock
	latest    atomic.Pointer[edition]
	stamps    *stamps

	// Only the writer uses these, and Open and Close while there is none.
	logs   *logs.Logs
	index  *index.Index
	upkeep upkeep

	own, foreign chan *request
	appended     chan *Block
	governing    sync.Mutex
	latestDate   atomic.Pointer[time.Time] // see [Journal.DateBlocksBy]
	hasStranded  atomic.Bool
	recovering   sync.Mutex // held while stranded blocks are put back

	open      sync.RWMutex // held by readers, and for good by Close
	closing   chan struct{}
	closeOnce func() error
	stopped   chan struct{}
	stopErr   error
	damage    *damage
}

// Open opens or creates the journal in a directory. It migrates one of an earlier
// format, and brings the index up to date or makes it again.
func Open(o Options) (*Journal, error) {
	j := &Journal{
		genesis: o.Genesis, mesh: o.Genesis.signed.MeshID(), key: o.Key, self: PeerID(o.Key.Public()), indexer: o.Indexer,
		listed: []string{""}, log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)), now: o.Now,
		own: make(chan *request, queueLength), foreign: make(chan *request, queueLength),
		appended: make(chan *Block, appendedLength),
		closing:  make(chan struct{}), stopped: make(chan struct{}), damage: &damage{found: make(chan struct{})},
		dir: o.Dir, freeSpace: o.freeSpace, stamps: new(stamps),
	}
	if x, ok := o.Indexer.(ListingIndexer); ok {
		j.listed = x.ListedTopics()
	}
	if j.now == nil {
		j.now = time.Now
	}
	if j.freeSpace == nil {
		j.freeSpace = freeSpace
	}
	if o.files == nil {
		o.files = logfile.Dir(o.Dir)
	}
	if err := j.openDir(o); err != nil {
		return nil, fmt.Errorf("opening the journal in %s: %w", o.Dir, named(err))
	}
	var scrubbing sync.WaitGroup
	j.closeOnce = sync.OnceValue(func() error {
		close(j.closing)
		<-j.stopped
		j.open.Lock()
		scrubbing.Wait()
		return j.close()
	})
	scrubbing.Go(j.scrub)
	go func() {
		j.stopErr = j.write()
		close(j.stopped)
	}()
	if err := j.resumeRoots(o.Roots); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	return j, nil
}

func (j *Journal) openDir(o Options) error {
	if err := cmp.Or(os.MkdirAll(j.dir, 0o700), j.checkSpace()); err != nil {
		return err
	}
	j.lock = flock.New(filepath.Join(j.dir, "journal.lock"))
	if ok, err := j.lock.TryLock(); !ok {
		return cmp.Or(err, errors.New("another process has it open"))
	}
	err := j.prepare(o)
	if err == nil {
		err = j.load(o.files)
	}
	if err == nil {
		err = j.removeOldStore(o.files)
	}
	if err != nil {
		return errors.Join(err, j.closeFiles(), j.lock.Unlock())
	}
	return nil
}

func (j *Journal) indexDir() string { return filepath.Join(j.dir, "index") }

// Close waits for readers and the current commit, and releases the directory.
func (j *Journal) Close() error { return j.closeOnce() }

func (j *Journal) close() (err error) {
	// This comes first, lest damage to the last commit pass for a crash at the next start.
	err = j.logs.RecordSynced()
	switch _ = j.damage.note(j.index.CheckDir()); {
	case j.damage.err() != nil:
		// The next start then reads all of the logs, and so finds any damage to them.
		err = index.Condemn(j.indexDir())
	case err == nil && errors.Is(j.stopErr, ErrClosed) && j.logs.Position != j.upkeep.saved:
		err = j.saveIndex()
	}
	return errors.Join(err, j.closeFiles(), j.lock.Unlock())
}

func (j *Journal) closeFiles() (err error) {
	if j.logs != nil {
		err = errors.Join(j.logs.Close(), j.closeReplaced(^uint64(0)))
	}
	// Closing the index writes a table, which on a full disk would end the process.
	if j.index != nil && j.checkSpace() == nil {
		if unclosed := j.index.Close(); j.damage.err() == nil {
			err = errors.Join(err, unclosed)
		}
	}
	j.logs, j.index = nil, nil
	return err
}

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
