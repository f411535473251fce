package membership

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logshape"
	"github.com/idmesh/idmesh/p2p/root"
)

// tenure is the time for which one member is the founder. It follows from the roots
// and from the shape of that member's log, and from nobody's records.
type tenure struct {
	founder peer.ID
	start   []block.Head
	// The tenure has the blocks that are within the second set and not the first.
	before, within logshape.Reach
}

func (t tenure) contains(at logshape.Position) bool {
	return t.within.Contains(at) && !t.before.Contains(at)
}

// readRoots admits and names every founder, and finds their tenures, oldest first.
func (c *computation) readRoots(g block.Genesis, roots []*root.Root) {
	begin := func(id peer.ID, start []block.Head, l label) {
		m := c.admit(id)
		m.everFounder, c.founder = true, id
		c.propose(id, l)
		c.tenures = append(c.tenures, tenure{id, start, c.inside(m, [][]block.Head{start}), c.logs.Shape(id).Whole()})
	}
	name, url := g.Label()
	begin(g.Founder(), nil, label{0, true, name, url})
	for _, r := range roots {
		if h := r.Handover; h != nil {
			c.tenures[len(c.tenures)-1].within = c.inside(c.members[c.founder], [][]block.Head{h.Cut})
			begin(r.Founder, h.Start, label{h.Revision, true, h.Name, h.URL})
		}
	}
	// No other cut has been applied yet.
	for _, m := range c.members {
		c.lacksHandover = c.lacksHandover || m.cutPending
	}
}

// startsFrom returns the starts of a member's tenures, from the nth of the mesh on.
func (c *computation) startsFrom(n int, id peer.ID) (starts [][]block.Head) {
	for _, t := range c.tenures[n:] {
		if t.founder == id {
			starts = append(starts, t.start)
		}
	}
	return starts
}
