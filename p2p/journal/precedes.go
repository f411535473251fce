package journal

import "github.com/idmesh/idmesh/p2p/internal/logshape"

// Precedes reports whether the record of one fact comes before that of another in
// the same log: earlier in its block, or in a block that it follows. Every node
// gives the same answer. Of two records on different sides of a fork, neither does.
func (v *View) Precedes(earlier, later Fact) bool {
	switch {
	case earlier.Origin != later.Origin || earlier.Cursor >= later.Cursor || earlier.Cursor.SameRecord(later.Cursor):
		return false // a block arrives after all those that it follows
	case earlier.at.Branch == later.at.Branch:
		return true
	}
	l := v.shape(later.Origin)
	return l.Extend(l.UpTo(0), []logshape.Position{later.at}).Contains(earlier.at)
}
