package doctor

import (
	"fmt"
	"time"

	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// checkOwnLog says whom a node waits for that may lack part of its own log.
func (n Node) checkOwnLog() (wire.Check, error) {
	loss := n.Mesh.Loss()
	if loss == nil {
		return wire.Check{Name: "own-log", OK: true, Detail: "no part of this node's own log is known to be missing"}, nil
	}
	check := wire.Check{
		Name: "own-log", Detail: "this node may lack part of its own log: " + loss.Cause,
		Evidence: []string{"it vouches for none of it"},
		Advice:   "restore a later backup, or start any member that it has forgotten; failing that, run `idmesh doctor --accept-loss`",
	}
	if !loss.Since.IsZero() {
		check.Evidence = []string{"it vouches for it only up to " + loss.Since.Format(time.RFC3339)}
	}
	for _, id := range loss.Awaited {
		name := n.Journal.View().Handle(id)
		check.Subjects, check.Evidence = append(check.Subjects, name), append(check.Evidence, "it waits for an answer from "+name)
		check.Advice = "run the node until it has reached those members; if one is gone for good, run `idmesh doctor --accept-loss`"
	}
	check.Advice += " and repeat the revocations made since"
	return check, nil
}

// checkStranded finds what a repair kept and cannot use yet. A former member's
// blocks are left out, since nobody need ever bring what they follow.
func (n Node) checkStranded() (found []wire.Check, _ error) {
	err := n.Journal.Read(func(s *journal.Snapshot) error {
		for _, member := range s.Members() {
			if count := s.StrandedBlocks(member.ID); count > 0 && member.Role != journal.RoleEjected {
				found = append(found, wire.Check{
					Name: "lost-blocks", Subjects: []string{s.Handle(member.ID)},
					Detail: fmt.Sprintf("blocks of %s that follow one lost in a repair: %d; what they concern gets a 503", s.Handle(member.ID), count),
					Advice: "run the node until it has reached a member that holds that log",
				})
			}
		}
		return nil
	})
	return found, err
}

// checkCopy has a finding only if another process has this node's key.
func (n Node) checkCopy() []wire.Check {
	other := n.Mesh.Copy()
	if other == nil {
		return nil
	}
	check := wire.Check{
		Name: "copy", Detail: "another process is running with this node's key, so both miss revocations",
		Evidence: []string{"it was last seen at " + other.LastSeen.UTC().Format(time.RFC3339)},
		Advice:   "stop one of the two; if you made no copy of this home, its key is stolen, so have the node ejected",
	}
	for _, addr := range other.Addresses {
		check.Subjects, check.Evidence = append(check.Subjects, addr.String()), append(check.Evidence, "it listens on "+addr.String())
	}
	return []wire.Check{check}
}
