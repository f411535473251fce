package journal

import (
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/identity"
)

// Check verifies a block and judges its records. That is nearly all the work
// of taking in a block, and any number of goroutines may do it at once. Its
// errors wrap [ErrInvalid].
func (j *Journal) Check(raw []byte) (*Block, error) {
	block, records, err := parseBlock(j.mesh, raw, identity.PublicKey.Verify)
	if err != nil {
		return nil, err
	}
	block.records = judge(j.indexer, block.Origin(), records...)
	return block, nil
}

// CheckAll is [Journal.Check] for several blocks, whose signatures are cheaper to
// verify together. With an error it returns the blocks before the bad one.
func (j *Journal) CheckAll(raws ...[]byte) (blocks []*Block, err error) {
	var signatures identity.Batch
	var records [][][]byte // of each block
	for _, raw := range raws {
		block, its, bad := parseBlock(j.mesh, raw, signatures.Assume)
		if err = bad; err != nil {
			break
		}
		blocks, records = append(blocks, block), append(records, its)
	}
	if forged := slices.Index(signatures.Verify(), false); forged >= 0 {
		blocks, err = blocks[:forged], fmt.Errorf("%w: %w", ErrInvalid, identity.ErrSignature)
	}
	for from, to := 0, 0; from < len(blocks); from = to {
		origin := blocks[from].Origin()
		for to < len(blocks) && blocks[to].Origin() == origin {
			to++
		}
		judged := judge(j.indexer, origin, slices.Concat(records[from:to]...)...)
		for i := from; i < to; i++ {
			blocks[i].records, judged = judged[:len(records[i])], judged[len(records[i]):]
		}
	}
	return blocks, err
}
