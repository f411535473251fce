package journal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"runtime"
	"sync"
	"time"

	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/logs"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
)

// layoutVersion changes with what the journal keeps in the index.
const layoutVersion = 5

// checkpoint is what the journal saves with the index.
type checkpoint struct {
	_               struct{} `cbor:",toarray"`
	Layout, Indexer int
	Read            logs.Position // how far the index has read
	First, Sequence uint64
	Logs            []*logshape.Log
	Garbage         int64
}

// saveIndex writes a checkpoint, unless the disk is full. The next start then
// reads more of the logs.
func (j *Journal) saveIndex() error { return j.saveIndexAt(j.logs.Position) }

func (j *Journal) saveIndexAt(read logs.Position) error {
	if free, err := j.freeSpace(j.dir); err == nil && free < diskReserve+uint64(j.index.Size()) {
		return nil
	}
	v := j.View()
	j.upkeep.saved = read
	return j.index.Save(Encode(checkpoint{
		Layout: layoutVersion, Indexer: j.indexer.Version(), Read: read,
		First: v.first, Sequence: v.sequence, Logs: v.shapes, Garbage: j.upkeep.garbage,
	}))
}

// load opens the logs and makes the first view. It goes on from the index's
// checkpoint if it can, and otherwise makes the index again.
func (j *Journal) load(files logfile.FS) error {
	unusable := j.resume(files)
	if j.logs != nil && !errors.Is(unusable, index.ErrDamaged) || logs.IsDamage(unusable) {
		return unusable
	}
	_ = j.closeFiles() // nothing in the index is needed any more
	j.latest.Store(nil)
	j.stamps = new(stamps)
	var err error
	if j.logs, err = logs.Open(files, logs.Position{}); err != nil {
		return err
	}
	if j.logs.Sequence > 0 {
		j.log.Info("rebuilding the index from the logs", "cause", unusable)
	}
	if j.index, err = index.Create(j.indexDir(), j.log); err != nil {
		return err
	}
	return j.replay(checkpoint{})
}

func (j *Journal) resume(files logfile.FS) (err error) {
	var state []byte
	if j.index, state, err = index.Open(j.indexDir(), j.log); errors.Is(err, fs.ErrNotExist) {
		return errors.New("there is none, or it has no checkpoint")
	} else if err != nil {
		return err
	}
	saved, err := Decode[checkpoint](state)
	if err != nil || saved.Layout != layoutVersion || saved.Indexer != j.indexer.Version() {
		return errors.New("it is of another version")
	}
	if j.logs, err = logs.Open(files, saved.Read); err != nil {
		return err
	}
	if j.logs.Generation != saved.Read.Generation {
		return fmt.Errorf("%w: it is of another file of tables", index.ErrDamaged)
	}
	if err := j.replay(saved); err != nil || j.logs.Size() > verifyAtStart {
		return err
	}
	if _, err := j.logs.Verify(logs.Position{}, verifyAtStart); err != nil {
		return err
	}
	return j.index.Latest().Verify(func() error { return nil })
}

// replay indexes what the logs have beyond a checkpoint.
func (j *Journal) replay(from checkpoint) error {
	j.upkeep.saved, j.upkeep.garbage = from.Read, from.Garbage
	j.publish(newView(from.First, from.Sequence, from.Logs))
	read := from.Read
	if err := j.replayChanges(read.TablesEnd); err != nil {
		return err
	}
	read.Generation, read.Commit, read.TablesEnd = j.logs.Generation, j.logs.Commit, j.logs.TablesEnd
	if err := j.claim(); err != nil {
		return err
	}
	if err := j.replayBlocks(read); err != nil {
		return err
	}
	b := j.newBatch()
	defer b.discard()
	b.needsMembers, b.roots = true, b.savedRoots(j.genesis)
	if err := j.commitIndex(b, false); err != nil {
		return err
	}
	return j.readLatest(j.noteStranded)
}

// commitReplayed checks for room, since a replay may write more than the disk
// had free when the journal was opened.
func (j *Journal) commitReplayed(b *batch) error {
	defer b.discard()
	if err := j.checkSpace(); err != nil {
		return err
	}
	b.needsMembers = false // they are worked out once, at the end
	return j.commitIndex(b, true)
}

func (j *Journal) replayChanges(from int64) error {
	b, cost := j.newBatch(), 0
	defer func() { b.discard() }()
	for c, err := range j.logs.Changes(from) {
		if err != nil {
			return err
		}
		b.indexChange(c)
		if cost += len(c.Key) + entryOverhead; cost > maxCommit {
			if err := j.commitReplayed(b); err != nil {
				return err
			}
			b, cost = j.newBatch(), 0
		}
	}
	return j.commitReplayed(b)
}

// claim refuses a journal that belongs to another mesh or node. It also reads
// where the numbering of blocks begins.
func (j *Journal) claim() error {
	return j.readLatest(func(s *Snapshot) error {
		if first, ok := s.entry([]byte(firstKey)); ok && len(s.shapes) == 0 {
			sequence := Stored[uint64](s, first)
			j.publish(newView(sequence, sequence, nil))
		}
		owner, _ := s.entry([]byte(ownerKey))
		return j.checkOwner(owner)
	})
}

// replayBlocks saves checkpoints on the way, so a long one survives a kill.
func (j *Journal) replayBlocks(read logs.Position) error {
	reported := time.Now()
	for part := range j.checkedBlocks(read.BlocksEnd) {
		b := j.newBatch()
		for i, checked := range part.blocks {
			if stored := part.stored[i]; stored.Sequence != b.sequence+1 {
				part.err = fmt.Errorf("%w: block %d is missing", ErrDamaged, b.sequence+1)
			} else if parents, err := b.parents(checked); err != nil {
				part.err = fmt.Errorf("%w: block %d: %w", ErrDamaged, stored.Sequence, err)
			} else {
				b.indexBlock(checked, parents, stored)
				read.Sequence, read.BlocksEnd = stored.Sequence, stored.Place.End()
				continue
			}
			break
		}
		if err := cmp.Or(b.err, part.err); err != nil {
			b.discard()
			return err
		}
		if err := j.commitReplayed(b); err != nil {
			return err
		}
		if j.checkpointDue(read, busyGrowth) {
			if err := j.saveIndexAt(read); err != nil {
				return err
			}
		}
		if time.Since(reported) > progressInterval {
			reported = time.Now()
			j.log.Info("indexing the logs", "percent", 100*read.BlocksEnd/j.logs.BlocksEnd)
		}
	}
	return nil
}

// replayPart is some stored blocks, with as many of them as passed their checks.
type replayPart struct {
	stored []logs.Block
	blocks []*Block
	err    error
}

// checkedBlocks yields in order the blocks from an offset on. It verifies them
// again, on all processors, since a backup or an old store may be their source.
func (j *Journal) checkedBlocks(from int64) iter.Seq[replayPart] {
	return func(yield func(replayPart) bool) {
		var working sync.WaitGroup
		defer working.Wait()
		ctx, stop := context.WithCancel(context.Background())
		defer stop()
		parts, reader := make(chan chan replayPart, runtime.GOMAXPROCS(0)), j.logs.Reader
		working.Go(func() {
			defer close(parts)
			for part := range storedParts(reader, from) {
				checked := make(chan replayPart, 1)
				select {
				case parts <- checked:
					working.Go(func() { checked <- j.checkPart(part) })
				case <-ctx.Done():
					return
				}
			}
		})
		for checked := range parts {
			if !yield(<-checked) {
				return
			}
		}
	}
}

func storedParts(reader logs.Reader, from int64) iter.Seq[replayPart] {
	return func(yield func(replayPart) bool) {
		var part replayPart
		size := 0
		for stored, err := range reader.Blocks(from) {
			if err != nil {
				yield(replayPart{err: err})
				return
			}
			stored.Raw = bytes.Clone(stored.Raw)
			if part.stored, size = append(part.stored, stored), size+len(stored.Raw); size >= replayBatch {
				if !yield(part) {
					return
				}
				part, size = replayPart{}, 0
			}
		}
		if size > 0 {
			yield(part)
		}
	}
}

func (j *Journal) checkPart(part replayPart) replayPart {
	raws := make([][]byte, len(part.stored))
	for i, stored := range part.stored {
		raws[i] = stored.Raw
	}
	var err error
	if part.blocks, err = j.CheckAll(raws...); err != nil {
		part.err = fmt.Errorf("%w: block %d: %w", ErrDamaged, part.stored[len(part.blocks)].Sequence, err)
	}
	return part
}
