package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/index"
	"github.com/idmesh/idmesh/p2p/root"
)

// Errors of [Journal.Append] after which nothing was written.
var (
	ErrBusy      = errors.New("too many writes are waiting")
	ErrNotMember = errors.New("this node is not a member of the mesh")
	ErrTooLarge  = errors.New("the write is too large for one block")
)

// request is one Append, or one block of an Add.
type request struct {
	block *Block

	records [][]byte
	indexed []indexed
	size    int // of the records within a block
	changes []Change
	roots   []*root.Root // found outside any block

	cost int
	err  error // set by the writer before it closes done
	done chan struct{}
}

// Append adds records to this node's log and applies changes to its tables,
// all or nothing, and returns once that is on disk. It takes no context: a
// caller that gave up could not know whether to release its locks.
//
// [ErrBusy] and [ErrDiskFull] mean try again. After a failure of the disk, the
// write may or may not be found at the next start, and the journal takes no more.
func (j *Journal) Append(records []Record, changes ...Change) error {
	return j.AppendWith(j.indexer, records, changes...)
}

// AppendWith is [Journal.Append] with another indexer. That must give the same
// verdicts as the journal's, but may be quicker for what the caller already
// knows, such as a signature that it has just made.
func (j *Journal) AppendWith(x Indexer, records []Record, changes ...Change) error {
	r := &request{changes: changes, cost: costOf(changes), done: make(chan struct{})}
	for _, record := range records {
		raw := Encode(record)
		judged := judge(x, j.self, raw)[0]
		if judged.bad != nil {
			return fmt.Errorf("peers would skip this %s record: %w", record.Kind, judged.bad)
		}
		r.records, r.indexed = append(r.records, raw), append(r.indexed, judged)
		size := block.HeadSize(len(raw)) + len(raw)
		r.size, r.cost = r.size+size, r.cost+size+judged.cost()
	}
	switch {
	case r.cost == 0:
		return nil
	case r.size > maxPayload || len(records) > MaxRecords || r.cost > maxCommit,
		slices.ContainsFunc(changes, func(c Change) bool { return len(c.key) > index.MaxName }):
		return ErrTooLarge
	}
	return j.submit(r)
}

// submit hands one of this node's own requests to the writer, and waits for its commit.
func (j *Journal) submit(r *request) error {
	select {
	case j.own <- r:
		return j.wait(r)
	default:
		return cmp.Or(j.Err(), ErrBusy)
	}
}

// Add stores checked blocks in the order given, and returns once they are on
// disk. It returns how many were new, and the first error: [ErrGap] means that
// the block can be added after those it follows; [ErrInvalid], never.
func (j *Journal) Add(ctx context.Context, blocks ...*Block) (added int, err error) {
	var queued []*request
	for _, b := range blocks {
		r := &request{block: b, cost: b.cost(), done: make(chan struct{})}
		select {
		case j.foreign <- r:
			queued = append(queued, r)
		case <-ctx.Done():
			return 0, ctx.Err()
		case <-j.stopped:
			return 0, j.Err()
		}
	}
	for _, r := range queued {
		if result := j.wait(r); result == nil {
			added++
		} else if !errors.Is(result, errHeld) {
			err = cmp.Or(err, result)
		}
	}
	return added, err
}

func (j *Journal) wait(r *request) error {
	select {
	case <-r.done:
	case <-j.stopped:
	}
	select {
	case <-r.done: // answered before the writer stopped
		return r.err
	default:
		return j.Err()
	}
}

// group is the requests of one commit.
type group struct {
	requests            []*request
	cost, size, records int
}

func (g *group) add(r *request) bool {
	fits := g.cost+r.cost <= maxCommit && g.size+r.size <= maxPayload && g.records+len(r.records) <= MaxRecords
	if !fits && len(g.requests) > 0 {
		return false
	}
	g.requests = append(g.requests, r)
	g.cost, g.size, g.records = g.cost+r.cost, g.size+r.size, g.records+len(r.records)
	return true
}

// write is the only goroutine that writes. It commits whatever has gathered
// during the previous commit, so a lone write waits for nothing and a crowd
// shares one sync.
func (j *Journal) write() error {
	tick := time.NewTicker(upkeepInterval)
	defer tick.Stop()
	var next *request
	for {
		if err := j.betweenCommits(tick.C); err != nil {
			return j.damage.note(err)
		}
		if next == nil {
			select {
			case <-tick.C:
				if err := j.keepUp(); err != nil {
					return j.damage.note(err)
				}
				continue
			case next = <-j.own:
			case next = <-j.foreign:
			case <-j.closing:
				return ErrClosed
			case <-j.damage.found:
				return j.damage.cause
			}
		}
		var g group
		for next != nil && g.add(next) {
			if next = j.waiting(); next == nil && len(g.requests) < crowd {
				// A sync can take less time than a request, so few would share it
				// unless those that are ready to run go first. If none is, this
				// returns at once.
				runtime.Gosched()
				next = j.waiting()
			}
		}
		if err := j.commitGroup(g.requests); err != nil {
			// The disk may hold this commit or not, so no later one can build on it.
			return fmt.Errorf("writing the journal: %w", j.damage.note(err))
		}
	}
}

// betweenCommits gives upkeep its turn, which a steady load would otherwise deny it.
func (j *Journal) betweenCommits(tick <-chan time.Time) error {
	select {
	case <-tick:
		return j.keepUp()
	default:
		return j.compactIfDue()
	}
}

// waiting returns a queued request, or nil.
func (j *Journal) waiting() *request {
	select {
	case r := <-j.own:
		return r
	case r := <-j.foreign:
		return r
	default:
		return nil
	}
}

func (j *Journal) commitGroup(requests []*request) error {
	if err := cmp.Or(j.damage.err(), j.checkSpace()); err != nil {
		for _, r := range requests {
			r.err = err
			close(r.done)
		}
		return nil
	}
	b := j.newBatch()
	defer b.discard()
	now := j.now().UnixMilli()
	var records [][]byte
	var judged []indexed
	for _, r := range requests {
		switch {
		case r.block != nil:
			r.err = b.addBlock(r.block, cmp.Or(r.block.arrived, now), false)
		case len(r.records) > 0 && !b.IsMember(j.self):
			r.err = ErrNotMember
		default:
			records, judged = append(records, r.records...), append(judged, r.indexed...)
			for _, c := range r.changes {
				b.addChange(c)
			}
			b.foundRoots = append(b.foundRoots, r.roots...)
		}
	}
	var own *Block
	if len(records) > 0 {
		heads := b.shape(j.self).MeasureWhole().Heads
		date := now
		if latest := j.latestDate.Load(); latest != nil {
			date = max(0, min(now, latest.UnixMilli()))
		}
		own = &Block{signed: block.Seal(j.key, j.mesh, heads[:min(len(heads), MaxHeads)], date, records), records: judged}
		if err := b.addBlock(own, now, true); err != nil {
			return err
		}
	}
	if b.acceptRoots(); b.err != nil {
		return b.err
	}
	if err := j.logs.Sync(); err != nil {
		return err
	}
	if err := j.commitIndex(b, false); err != nil {
		return err
	}
	if own != nil {
		select {
		case j.appended <- own:
		default: // peers fetch it when they next see this node's heads
		}
	}
	for _, r := range requests {
		close(r.done)
	}
	return nil
}
