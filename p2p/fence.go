package p2p

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
)

// The rules of the protocol are numbered, and each number adds critical kinds of record.
const (
	// firstRules are those of a node whose statements give no number.
	firstRules = 1
	// currentRules add the root, recovery keys and the succession of issuer keys.
	currentRules = 2
)

// namedAtMost is how many members an error names.
const namedAtMost = 20

// ErrOlderMember is wrapped by the error of [Mesh.CheckRules].
var ErrOlderMember = errors.New("a member may not be able to read this change")

// Rules returns the number of the highest rules that a member knows, by its latest
// statement. It is 0 if this node has not heard from that member.
func (m *Mesh) Rules(id peer.ID) uint64 {
	if id == m.journal.Self() {
		return currentRules
	}
	latest := m.statements.get(id).latest
	if latest.raw == nil {
		return 0
	}
	return max(latest.Rules, firstRules)
}

// CheckRules is the fence. Call it before writing a critical record of a kind that
// the first rules lack. Unless forced, it fails while a present member knows older
// rules than this node or has not been heard from, because such a member would stop
// answering about the record's subjects. It asks the mesh before it fails.
func (m *Mesh) CheckRules(ctx context.Context, force bool) error {
	allCurrent := func() bool { return len(m.olderMembers()) == 0 }
	if force || allCurrent() {
		return nil
	}
	if err := m.Ask(ctx, allCurrent); err != nil && !errors.Is(err, ErrBehind) {
		return err
	}
	older := m.olderMembers()
	if len(older) == 0 {
		return nil
	}
	if more := len(older) - namedAtMost; more > 0 {
		older = append(older[:namedAtMost], fmt.Sprintf("and %d more", more))
	}
	return fmt.Errorf("%w, which needs rules %d: %s", ErrOlderMember, currentRules, strings.Join(older, ", "))
}

// olderMembers describes the present members that are not known to have the current rules.
func (m *Mesh) olderMembers() (older []string) {
	v := m.journal.View()
	ids, _ := presentMembers(v)
	for _, id := range ids {
		if rules := m.Rules(id); rules == 0 {
			older = append(older, v.Handle(id)+" has not been heard from")
		} else if rules < currentRules {
			older = append(older, fmt.Sprintf("%s knows only rules %d", v.Handle(id), rules))
		}
	}
	slices.Sort(older)
	return older
}
