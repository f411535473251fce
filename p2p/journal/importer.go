package journal

import (
	"encoding/binary"
	"errors"
	"strings"

	"github.com/dgraph-io/badger/v4"
)

// importer stores entries that come in the form of a backup, which is also that
// of format 1: each block is a value in spaceInline. It builds no index.
type importer struct {
	db         *badger.DB
	blocks     *blockFile
	checkSpace func() error

	changes []Change
	cost    int
}

func inlineBlock(arrived int64, raw []byte) []byte {
	return append(binary.BigEndian.AppendUint64(make([]byte, 0, 8+len(raw)), uint64(arrived)), raw...)
}

func splitInlineBlock(value []byte) (arrived int64, raw []byte, err error) {
	if len(value) <= 8 || len(value) > 8+MaxBlockSize {
		return 0, nil, errors.New("a block has an impossible size")
	}
	return int64(binary.BigEndian.Uint64(value)), value[8:], nil
}

// add takes changes that must be committed together.
func (m *importer) add(changes ...Change) error {
	cost := costOf(changes)
	if m.cost+cost > txnBudget {
		if err := m.flush(); err != nil {
			return err
		}
	}
	m.cost += cost
	for _, c := range changes {
		if sequence, isBlock := strings.CutPrefix(string(c.key), spaceInline); isBlock && c.value != nil {
			arrived, raw, err := splitInlineBlock(c.value)
			if err != nil {
				return err
			}
			c = Change{[]byte(spaceBlocks + sequence), Encode(storedBlock{Arrived: arrived, At: m.blocks.stage(raw)})}
		}
		m.changes = append(m.changes, c)
	}
	return nil
}

func (m *importer) flush() error {
	if err := m.checkSpace(); err != nil {
		return err
	}
	changes := m.changes
	m.changes, m.cost = nil, 0
	return m.db.Update(func(txn *badger.Txn) error {
		for _, c := range changes {
			if err := c.apply(txn); err != nil {
				return err
			}
		}
		return m.blocks.sync(txn.Set)
	})
}

// moveInlineBlocks turns format 1 into format 2. It can be interrupted and repeated.
func (j *Journal) moveInlineBlocks() error {
	m := &importer{db: j.db, blocks: j.blocks, checkSpace: j.checkSpace}
	if err := j.readAt(nil, func(s *Snapshot) error {
		for key, value := range s.scan("", []byte(spaceInline), nil) {
			if err := m.add(Change{key, value}, Change{key: key}); err != nil {
				return err
			}
		}
		return nil
	}); err != nil {
		return err
	}
	return m.flush()
}
