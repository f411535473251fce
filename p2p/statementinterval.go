package p2p

import "time"

// StatementInterval returns how often a member with nothing to write tells a mesh of
// a given size that its log is complete. [Mesh.AsOf] advances in steps of this length.
func (m *Mesh) StatementInterval(members int) time.Duration {
	return m.timing.statementInterval(members)
}
