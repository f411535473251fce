package gate

import (
	"hash/maphash"
	"slices"
	"sync/atomic"

	"github.com/idmesh/idmesh/node/wire"
)

// changeLog remembers, in a fixed amount of memory, which events of /v1/watch came
// after a question was put to the node.
//
// Events are numbered. A decision notes the latest number before its question is
// sent, and holds only while nothing that it rests on has a higher one. So an event
// that overtakes the answer on its way ends the decision like any other.
//
// One goroutine writes, and any may read.
type changeLog struct {
	watching atomic.Bool
	latest   atomic.Uint64
	// general is the last event that could concern any decision.
	general atomic.Uint64
	// bySlot has the last event that named each key, agent and anchor. Names that
	// share a slot cost a needless question, never a wrong answer.
	bySlot [changeSlots]atomic.Uint64
}

// slot is a name's index in [changeLog.bySlot].
type slot uint32

var slotSeed = maphash.MakeSeed()

func slotOf(name string) slot { return slot(maphash.String(slotSeed, name) % changeSlots) }

// position is where the log stood when a question was sent.
type position struct {
	event   uint64
	watched bool
}

// position reads the number first. If the watch is lost in between, the event that
// [changeLog.setWatching] records is then a later one.
func (l *changeLog) position() position {
	event := l.latest.Load()
	return position{event, l.watching.Load()}
}

// affects reports whether an event since d was asked for could have ended it.
func (l *changeLog) affects(d *decision) bool {
	return l.general.Load() > d.asked.event ||
		slices.ContainsFunc(d.restsOn, func(s slot) bool { return l.bySlot[s].Load() > d.asked.event })
}

// setWatching ends every decision, since events were missed or are about to be.
func (l *changeLog) setWatching(watching bool) {
	if !watching {
		l.watching.Store(false)
	}
	l.general.Store(l.latest.Add(1))
	l.watching.Store(watching)
}

// record reports whether the change ended every decision.
func (l *changeLog) record(change wire.Change) (general bool) {
	event := l.latest.Add(1)
	if !namesAllItConcerns(change) {
		l.general.Store(event)
		return true
	}
	for _, key := range change.Keys {
		l.bySlot[slotOf(key.DID)].Store(event)
	}
	for _, agent := range change.Agents {
		l.bySlot[slotOf(agent.Handle)].Store(event)
	}
	if change.Anchor != nil {
		l.bySlot[slotOf(change.Anchor.AnchorID)].Store(event)
	}
	return false
}

// namesAllItConcerns is false for a reset, a change to a service, and every kind
// that a newer node may send.
func namesAllItConcerns(change wire.Change) bool {
	switch change.Kind {
	case "agent.register", "agent.prove", "agent.protect", "agent.rotate", "agent.revoke", "agent.end",
		"agent.profile", "agent.token", "wallet.register", "wallet.revoke", "anchor.issue", "anchor.revoke":
		return true
	case "key.revoke":
		return len(change.Agents) > 0 // otherwise it may be an issuer's key
	}
	return false
}
