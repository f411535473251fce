package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"
)

// load makes the first view. It reads one entry per branch and the membership
// records, never the blocks, unless the index has to be rebuilt.
func (j *Journal) load() error {
	want := Encode([]int{layoutVersion, j.indexer.Version()})
	have, err := j.raw(spaceVersion)
	if err != nil {
		return err
	}
	if bytes.Equal(have, want) {
		return j.loadView()
	}
	if err := j.rebuild(); err != nil {
		return fmt.Errorf("rebuilding the index: %w", err)
	}
	return j.setRaw(spaceVersion, want)
}

func (j *Journal) loadView() error {
	v := &View{numbers: map[peer.ID]int{}, roster: &roster{}, superseded: make(chan struct{})}
	err := j.readAt(v, func(s *Snapshot) error {
		if first, ok := s.get([]byte(spaceFirst)); ok {
			v.sequence = Stored[uint64](s, first)
		}
		for key, value := range s.scan(spaceBranches, nil, nil) {
			br := Stored[branch](s, value)
			if _, ok := v.numbers[br.Origin]; !ok {
				v.numbers[br.Origin] = len(v.logs)
				v.logs = append(v.logs, &originLog{number: len(v.logs), origin: br.Origin})
			}
			l := v.log(br.Origin)
			if !bytes.Equal(key, branchKey("", l.number, len(l.branches))) {
				s.Fail(errors.New("a branch is missing"))
			}
			v.sequence = max(v.sequence, s.info(l, position{Branch: len(l.branches), Height: br.Tip.Height}).Sequence)
			v.hasUnknown = v.hasUnknown || br.Tally.Unknown > 0
			l.branches = append(l.branches, br)
		}
		return nil
	})
	if err == nil {
		err = j.recount(v)
	}
	j.publish(v)
	return err
}

// rebuild derives the index afresh from the blocks, which keep their sequence
// numbers and arrival times. If it is interrupted, the next start repeats it.
func (j *Journal) rebuild() error {
	if err := j.setRaw(spaceVersion, nil); err != nil {
		return err
	}
	if err := j.moveInlineBlocks(); err != nil {
		return err
	}
	if err := j.dropIndex(); err != nil {
		return err
	}
	if err := j.loadView(); err != nil {
		return err
	}
	return j.readAt(nil, func(s *Snapshot) error {
		b, cost := j.newBatch(), 0
		defer func() { b.writes.Discard() }()
		for key, value := range s.scan(spaceBlocks, nil, nil) {
			if len(b.logs) == 0 {
				j.log.Info("rebuilding the index from the stored blocks")
			}
			stored := Stored[storedBlock](s, value)
			block, err := j.reread(b.sequence+1, key, s.read(stored.At))
			if err != nil {
				return fmt.Errorf("%w: block %d: %w", ErrDamaged, b.sequence+1, err)
			}
			if cost += block.cost(); cost > txnBudget {
				if err := j.commitIfRoom(b); err != nil {
					return err
				}
				b, cost = j.newBatch(), block.cost()
			}
			if err := b.link(block, stored.Arrived, stored.At.Offset); err != nil {
				return fmt.Errorf("%w: block %d: %w", ErrDamaged, b.sequence+1, err)
			}
		}
		return j.commitIfRoom(b)
	})
}

// commitIfRoom is for a rebuild, which may write more than the disk had free
// when the journal was opened.
func (j *Journal) commitIfRoom(b *batch) error {
	if err := j.checkSpace(); err != nil {
		return err
	}
	return j.commit(b)
}

func (j *Journal) reread(sequence uint64, key, raw []byte) (*Block, error) {
	if !bytes.Equal(key, binary.BigEndian.AppendUint64(nil, sequence)) {
		return nil, errors.New("it is missing")
	}
	return j.Check(raw)
}

// dropIndex deletes entry by entry, in ordinary transactions, so that a crash
// half way can harm nothing but the index.
func (j *Journal) dropIndex() error {
	deletions := j.db.NewWriteBatch()
	defer deletions.Cancel()
	err := j.readAt(nil, func(s *Snapshot) error {
		for key := range s.scan(spaceIndex, nil, nil) {
			if err := j.checkSpace(); err != nil {
				return err
			}
			if err := deletions.Delete(append([]byte(spaceIndex), key...)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return deletions.Flush()
}
