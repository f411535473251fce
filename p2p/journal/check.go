package journal

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
)

// Block is a block whose signature and structure are good. Whether it links to
// its log is checked when it is added.
type Block struct {
	signed  *block.Block
	records []indexed
	arrived int64 // if it is known from an earlier journal, and otherwise 0
}

// Origin returns the node whose log the block belongs to.
func (b *Block) Origin() peer.ID { return b.signed.Origin }

// Head returns the block's height and id.
func (b *Block) Head() Head { return publicHead(b.signed.Head()) }

// Time returns the date that the origin gave the block.
func (b *Block) Time() time.Time { return time.UnixMilli(b.signed.Time).UTC() }

// Bytes returns the block as it is stored and sent.
func (b *Block) Bytes() []byte { return b.signed.Raw }

// recordStarts returns where each record begins in the block's bytes. The records
// end a block, each after the shortest head that CBOR has for its size.
func (b *Block) recordStarts() []int {
	starts, end := make([]int, len(b.records)), len(b.Bytes())
	for i, r := range slices.Backward(b.records) {
		starts[i] = end - r.size
		end = starts[i] - block.HeadSize(r.size)
	}
	return starts
}

// cost estimates the block's share of a commit.
func (b *Block) cost() int {
	cost := len(b.Bytes()) + 4*entryOverhead
	for _, r := range b.records {
		cost += r.cost()
	}
	return cost
}

func (b *Block) tally() (t logshape.Tally) {
	for _, r := range b.records {
		if r.bad != nil {
			t.Skipped++
			continue
		}
		t.Records++
		if r.space == spaceUnknown {
			t.Unknown++
		}
	}
	return t
}

// governs reports whether the block has a record that may bear on the membership.
func (b *Block) governs() bool {
	return slices.ContainsFunc(b.records, func(r indexed) bool { return r.space == spaceDecisions || r.space == spaceUnknown })
}

// Check verifies a block and judges its records. That is nearly all the work
// of taking in a block, and any number of goroutines may do it at once. Its
// errors wrap [ErrInvalid].
func (j *Journal) Check(raw []byte) (*Block, error) {
	signed, records, err := block.Parse(j.mesh, raw, identity.PublicKey.Verify)
	if err != nil {
		return nil, err
	}
	return &Block{signed: signed, records: judge(j.indexer, signed.Origin, records...)}, nil
}

// CheckAll is [Journal.Check] for several blocks, whose signatures are cheaper to
// verify together. With an error it returns the blocks before the bad one.
func (j *Journal) CheckAll(raws ...[]byte) (blocks []*Block, err error) {
	var signatures identity.Batch
	var records [][][]byte // of each block
	for _, raw := range raws {
		signed, its, bad := block.Parse(j.mesh, raw, signatures.Assume)
		if err = bad; err != nil {
			break
		}
		blocks, records = append(blocks, &Block{signed: signed}), append(records, its)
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
