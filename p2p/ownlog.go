package p2p

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/journal"
)

// Loss is the state of a node that may lack part of its own log, as after a
// restore. It lasts, across restarts, until every other member has given the node
// all that it holds, or until [Mesh.AcceptLoss]. Meanwhile the node vouches for its
// log only up to Since, to its callers and to its peers.
type Loss struct {
	Cause string
	// Since is the last moment at which the log is known to have been whole, or zero.
	Since time.Time
	// Awaited is the members that have yet to answer.
	Awaited []peer.ID
}

// lostHead stands in a statement for the blocks that its origin may have lost.
// Nobody holds it, so in every release such a statement refreshes no copy.
var lostHead journal.Head

const ownLogTable journal.Table = "own-log"

const lossKey = "loss"

// savedLoss is never changed once it is shared.
type savedLoss struct {
	Cause    string    `cbor:"1,keyasint"`
	Since    int64     `cbor:"2,keyasint"` // Unix milliseconds, or 0
	Answered []peer.ID `cbor:"3,keyasint,omitempty"`
}

func (l *savedLoss) since() time.Time {
	if l.Since == 0 {
		return time.Time{}
	}
	return time.UnixMilli(l.Since).UTC()
}

// RecordLoss begins a [Loss] in a journal for which no mesh is running. If there is
// one already, it keeps its cause, and every member must answer again.
func RecordLoss(j *journal.Journal, cause string) error {
	loss := savedLoss{Cause: cause, Since: max(0, j.View().LastBlockTime(j.Self()).UnixMilli())}
	if err := j.Read(func(s *journal.Snapshot) error {
		if earlier, ok := journal.Get[savedLoss](s, ownLogTable, lossKey); ok {
			loss = savedLoss{Cause: earlier.Cause, Since: min(loss.Since, earlier.Since)}
		}
		return nil
	}); err != nil {
		return err
	}
	return j.Append(nil, ownLogTable.Put(lossKey, loss))
}

// ownLog knows whether this node holds all of its own log.
type ownLog struct {
	journal *journal.Journal
	log     *slog.Logger
	atStart *savedLoss // the loss to enter if a peer turns out to hold more of the log

	changing sync.Mutex
	state    atomic.Pointer[ownLogState]
}

type ownLogState struct {
	loss *savedLoss // nil if the log is whole
	// number counts the losses of this run, so that a swap which began before a
	// loss does not answer it.
	number int
	// wholeFrom is the size of the log when the last loss ended. A view with
	// fewer blocks is older than that.
	wholeFrom uint64
}

func openOwnLog(j *journal.Journal, log *slog.Logger) (*ownLog, error) {
	o := &ownLog{journal: j, log: log, atStart: &savedLoss{
		Cause: "a peer held blocks of it that this node lacked",
		Since: max(0, j.View().LastBlockTime(j.Self()).UnixMilli()),
	}}
	o.state.Store(&ownLogState{})
	return o, j.Read(func(s *journal.Snapshot) error {
		if loss, ok := journal.Get[savedLoss](s, ownLogTable, lossKey); ok {
			o.atStart.Since = min(o.atStart.Since, loss.Since)
			o.enter(&loss)
		}
		return nil
	})
}

func (o *ownLog) current() *ownLogState { return o.state.Load() }

func (o *ownLog) enter(loss *savedLoss) {
	o.journal.DateBlocksBy(new(loss.since()))
	o.state.Store(&ownLogState{loss: loss, number: o.current().number + 1})
	o.log.Warn("this node may lack part of its own log, and does not vouch for it until every member has answered; see `idmesh doctor`",
		"cause", loss.Cause)
}

// asOf is [Mesh.AsOf] for this node's own log.
func (o *ownLog) asOf(v *journal.View, now time.Time) time.Time {
	state := o.current()
	loss := state.loss
	if loss == nil && state.wholeFrom > 0 && v.Size(o.journal.Self()) < state.wholeFrom {
		loss = o.atStart
	}
	switch {
	case loss == nil:
		return now
	case loss.since().Before(now):
		return loss.since()
	}
	return time.Time{} // it was noted before the clock was set back
}

func (o *ownLog) unanswered() bool {
	loss := o.current().loss
	return loss != nil && len(loss.Answered) == 0
}

func (o *ownLog) awaits(id peer.ID) bool {
	loss := o.current().loss
	return loss != nil && id != o.journal.Self() && !slices.Contains(loss.Answered, id)
}

func (o *ownLog) awaited(v *journal.View) (ids []peer.ID) {
	for _, member := range v.Members() {
		if member.Role != journal.RoleEjected && o.awaits(member.ID) {
			ids = append(ids, member.ID)
		}
	}
	return ids
}

// discover begins a loss that only a peer's blocks have shown, as when an older
// copy of the whole home was put back. It reports false if a loss had already begun.
func (o *ownLog) discover() (bool, error) {
	o.changing.Lock()
	defer o.changing.Unlock()
	if o.current().loss != nil {
		return false, nil
	}
	o.enter(o.atStart)
	return true, o.journal.Append(nil, ownLogTable.Put(lossKey, o.atStart))
}

// noteAnswer counts a swap as a member's answer if all that it offered of this node's
// log is held. asked is the state in which the swap began.
func (m *Mesh) noteAnswer(asked *ownLogState, from peer.ID, offers []offer) error {
	// A node that has not seen its own admission wants none of its own blocks.
	if _, joined := m.journal.View().Member(m.journal.Self()); asked.loss == nil || !joined {
		return nil
	}
	for _, o := range offers {
		if o.Origin != m.journal.Self() {
			continue
		}
		if want, err := m.lacking(o); err != nil || len(want) > 0 {
			m.links.swap(from, false)
			return err
		}
	}
	return m.ownLog.answered(asked, from)
}

func (o *ownLog) answered(asked *ownLogState, from peer.ID) error {
	o.changing.Lock()
	defer o.changing.Unlock()
	state := *o.current()
	if state.number != asked.number || !o.awaits(from) {
		return nil
	}
	loss := *state.loss
	loss.Answered = append(slices.Clip(loss.Answered), from)
	if err := o.journal.Append(nil, ownLogTable.Put(lossKey, loss)); err != nil {
		return err
	}
	state.loss = &loss
	o.state.Store(&state)
	return o.endIfAnswered()
}

func (o *ownLog) reviewLoss() error {
	o.changing.Lock()
	defer o.changing.Unlock()
	return o.endIfAnswered()
}

// endIfAnswered ends the loss if nobody is awaited. Someone must have answered, since a
// founder that has lost its log knows of no member. The caller holds o.changing.
func (o *ownLog) endIfAnswered() error {
	if o.current().loss == nil || o.unanswered() || len(o.awaited(o.journal.View())) > 0 {
		return nil
	}
	var stranded int
	if err := o.journal.Read(func(s *journal.Snapshot) error {
		stranded = s.StrandedBlocks(o.journal.Self())
		return nil
	}); err != nil || stranded > 0 {
		return err
	}
	return o.end("every member has answered")
}

func (o *ownLog) end(why string) error {
	if err := o.journal.Append(nil, ownLogTable.Delete(lossKey)); err != nil {
		return err
	}
	o.journal.DateBlocksBy(nil)
	o.state.Store(&ownLogState{number: o.current().number, wholeFrom: o.journal.View().Size(o.journal.Self())})
	o.log.Info("this node vouches for its own log again", "because", why)
	return nil
}

// Loss returns nil if the node is sure of its own log.
func (m *Mesh) Loss() *Loss {
	saved, v := m.ownLog.current().loss, m.journal.View()
	if saved == nil {
		return nil
	}
	loss := &Loss{Cause: saved.Cause, Since: saved.since(), Awaited: m.ownLog.awaited(v)}
	if len(saved.Answered) == 0 {
		// What was lost may be the admissions of members whose statements are held.
		for _, id := range m.statements.origins() {
			if _, known := v.Member(id); !known {
				loss.Awaited = append(loss.Awaited, id)
			}
		}
	}
	return loss
}

// AcceptLoss ends a [Loss], if there is one: the node takes what it holds for its
// whole log. Lost blocks still count if a peer brings them later.
func (m *Mesh) AcceptLoss() error {
	m.ownLog.changing.Lock()
	defer m.ownLog.changing.Unlock()
	if m.ownLog.current().loss == nil {
		return nil
	}
	return m.ownLog.end("an admin has accepted the loss")
}

// add stores blocks of one origin that a peer has sent. One of this node's own that
// it lacks proves a loss; an offer does not, since any member could make one up.
func (m *Mesh) add(ctx context.Context, blocks ...*journal.Block) (int, error) {
	if len(blocks) > 0 && blocks[0].Origin() == m.journal.Self() {
		if err := m.noticeOwn(blocks[len(blocks)-1]); err != nil {
			return 0, err
		}
	}
	return m.journal.Add(ctx, blocks...)
}

func (m *Mesh) noticeOwn(block *journal.Block) error {
	var held bool
	if err := m.journal.Read(func(s *journal.Snapshot) error {
		held = s.Holds(block.Origin(), block.Head().ID)
		return nil
	}); err != nil || held {
		return err
	}
	m.copies.noteSigned(block.Time(), nil)
	news, err := m.ownLog.discover()
	if news {
		m.links.swapAll()
	}
	return err
}
