package root

import (
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
)

// Chain is the roots that a node has accepted, and the rivals that it has met. It is
// a value that never changes. Begin with only Mesh and FirstFounder set.
type Chain struct {
	Mesh         block.MeshID
	FirstFounder peer.ID // that of the genesis
	Accepted     []*Root // root n is at n-1
	// Rivals would have been accepted, had another root not come first.
	Rivals []*Root
}

// Newest returns nil if the mesh has no root.
func (c Chain) Newest() *Root {
	if len(c.Accepted) == 0 {
		return nil
	}
	return c.Accepted[len(c.Accepted)-1]
}

// Next returns the body of a root that follows the newest and changes nothing.
func (c Chain) Next() Body {
	newest := c.Newest()
	if newest == nil {
		return Body{Mesh: c.Mesh, Number: 1, Previous: ID(c.Mesh), Founder: c.FirstFounder}
	}
	return Body{
		Mesh: c.Mesh, Number: newest.Number + 1, Previous: newest.ID(),
		Keys: newest.Keys, Threshold: newest.Threshold, Founder: newest.Founder,
	}
}

// Before returns the chain as it was before it had root number n.
func (c Chain) Before(n uint64) Chain {
	c.Accepted = slices.Clip(c.Accepted[:min(n-1, uint64(len(c.Accepted)))])
	return c
}

// CheckPlace returns an error unless a root with this body could be the next.
func (c Chain) CheckPlace(b Body) error {
	switch next := c.Next(); {
	case b.Mesh != c.Mesh:
		return invalid("it is for the mesh %s, and this is %s", b.Mesh, c.Mesh)
	case b.Number < next.Number:
		return fmt.Errorf("%w: it would be root %d, but the mesh is already at root %d; make a new proposal", ErrNotNext, b.Number, next.Number-1)
	case b.Number > next.Number:
		return fmt.Errorf("%w: it would be root %d, but this node has yet to see root %d", ErrNotNext, b.Number, next.Number)
	case b.Previous != next.Previous:
		return fmt.Errorf("%w: it follows %s, which this node has not accepted", ErrNotNext, b.Previous)
	case b.Number == 1 && b.Founder != c.FirstFounder:
		return invalid("the first root must name the founder of the genesis")
	case (b.Handover != nil) != (b.Founder != next.Founder):
		return invalid("it must have a handover exactly if it names a new founder")
	}
	return nil
}

// Check returns an error unless r is valid as the next root.
func (c Chain) Check(r *Root) error {
	if err := c.CheckPlace(r.Body); err != nil {
		return err
	}
	if newest := c.Newest(); newest != nil {
		if err := r.checkThreshold(newest.Body, "the present root's"); err != nil {
			return err
		}
	} else if key, _ := block.NodeKey(c.FirstFounder); !r.SignedBy(key) {
		return fmt.Errorf("%w: the first root needs that of the founder", ErrSignatures)
	}
	return r.checkThreshold(r.Body, "the new root's")
}

func (r *Root) checkThreshold(of Body, whose string) error {
	if got := r.SignersAmong(of.Keys); got < of.Threshold {
		return fmt.Errorf("%w: they are too few, since %d of %s keys must sign and %d did", ErrSignatures, of.Threshold, whose, got)
	}
	return nil
}

// With returns the chain after r has been found. A valid root is accepted if its
// position is free, and is otherwise a rival. Any other changes nothing.
func (c Chain) With(r *Root) Chain {
	if c.Before(r.Number).Check(r) != nil {
		return c
	}
	if r.Number > uint64(len(c.Accepted)) {
		c.Accepted = append(slices.Clip(c.Accepted), r)
		return c
	}
	there := []ID{c.Accepted[r.Number-1].ID()}
	for _, rival := range c.Rivals {
		if rival.Number == r.Number {
			there = append(there, rival.ID())
		}
	}
	if len(there) <= maxRivals && !slices.Contains(there, r.ID()) {
		c.Rivals = append(slices.Clip(c.Rivals), r)
	}
	return c
}

// Has reports whether a root has been accepted.
func (c Chain) Has(id ID) bool {
	return slices.ContainsFunc(c.Accepted, func(r *Root) bool { return r.ID() == id })
}

// Bytes returns each accepted root as it is stored and sent, oldest first.
func (c Chain) Bytes() (raws [][]byte) {
	for _, r := range c.Accepted {
		raws = append(raws, r.Bytes())
	}
	return raws
}
