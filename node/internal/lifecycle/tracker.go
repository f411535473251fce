// Package lifecycle tracks whether this node's agents are ready for work, as in
// OpenIntent's RFC-0016, and logs what happens to them and to their keys.
//
// Only an agent's profile is published. The rest stays on its home.
package lifecycle

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	stateTable journal.Table = "lifecycle"
	// heardTable has the times of heartbeats that came after a state was saved.
	heardTable journal.Table = "heartbeats"
)

// The kinds of refusal, after which nothing has changed.
var (
	ErrGone    = errors.New("the agent is gone")
	ErrChanged = errors.New("the agent's record has changed")
)

// Options are the arguments of [Open].
type Options struct {
	Journal  *journal.Journal
	Registry *registry.Registry
	Logger   *slog.Logger
	Now      func() time.Time
}

// Tracker is safe for concurrent use. It keeps these invariants:
//
//   - a change of status, its event and the profile that follows from it are one commit;
//   - timed has each agent whose status time can change, and is never behind the disk;
//   - soon has each agent whose status time will have changed by the horizon.
type Tracker struct {
	Options
	listening int64
	batch     int // maxBatch, but less in tests

	// writing makes its holder the one writer of states and of the node's log.
	writing               sync.Mutex
	followed, savedCursor journal.Cursor

	mu      sync.Mutex // never held while waiting for the disk
	timed   map[identity.AgentID]State
	unsaved map[identity.AgentID]int64
	soon    map[identity.AgentID]bool
	horizon int64
	lists   lists
}

// Open returns the tracker of a node's agents. The caller then runs [Tracker.Run].
func Open(o Options) (*Tracker, error) {
	t := &Tracker{
		Options: o, listening: o.Now().UnixMilli(), batch: maxBatch,
		timed: map[identity.AgentID]State{}, unsaved: map[identity.AgentID]int64{},
		soon: map[identity.AgentID]bool{}, lists: lists{},
	}
	return t, o.Journal.Read(func(snap *journal.Snapshot) error {
		t.followed, _ = journal.Get[journal.Cursor](snap, followTable, followKey)
		t.savedCursor = t.followed
		for name, s := range journal.Each[State](snap, stateTable, "") {
			if t.lists.update(name, nil, labelsOf(s)); !s.timed() {
				continue
			}
			id, err := identity.ParseAgentID(name)
			if err != nil {
				snap.Fail(err)
			}
			if heard, _ := journal.Get[int64](snap, heardTable, name); s.Pulse.At != 0 {
				s.Pulse.At = max(s.Pulse.At, heard)
			}
			t.timed[id] = s
		}
		return nil
	})
}

func (t *Tracker) moment() moment { return moment{t.Now().UnixMilli(), t.listening} }

// load returns a state as it was last left, and whether there is one. An agent
// with only a key is active.
func (t *Tracker) load(id identity.AgentID) (s State, found bool, err error) {
	t.mu.Lock()
	s, found = t.timed[id]
	t.mu.Unlock()
	if !found {
		err = t.Journal.Read(func(snap *journal.Snapshot) error {
			s, found = journal.Get[State](snap, stateTable, id.String())
			return nil
		})
	}
	if !found {
		s = State{Status: Active, Version: 1}
	}
	return s, found, err
}

// State returns an agent's state now. Of another home's agent this node knows
// only whether it has ended.
func (t *Tracker) State(a registry.Agent) (State, error) {
	s := State{Status: Active, Version: 1}
	var err error
	if a.Home.ID == t.Journal.Self() {
		s, _, err = t.load(a.ID)
	}
	if a.Ended {
		s.move(Deregistered, "", t.moment())
	}
	s.age(t.moment())
	return s, err
}

// draft is a change to one agent, in the making.
type draft struct {
	State
	moment
	id      identity.AgentID
	isNew   bool
	profile registry.Profile // to be published unless the agent is deregistered
	moves   []transition
}

func (d *draft) become(to Status, reason string) {
	d.moves = append(d.moves, d.move(to, reason, d.moment)...)
}

func (d *draft) errGone() error {
	return fmt.Errorf("%w: %q is %s, and must register again", ErrGone, d.id, d.Status)
}

// change brings an agent's state up to the present, edits it and commits it.
func (t *Tracker) change(id identity.AgentID, create bool, edit func(*draft) error) (registry.Agent, error) {
	t.writing.Lock()
	defer t.writing.Unlock()
	if err := t.follow(); err != nil { // so that the log is in order
		return registry.Agent{}, err
	}
	a, err := t.Registry.Local(id)
	if err != nil && (!create || !errors.Is(err, registry.ErrNotFound)) {
		return a, err
	}
	if a.Ended {
		t.forget(id)
		return a, fmt.Errorf("%w: %q has ended, and its name is never reused", ErrGone, id)
	}
	before, found, err := t.load(id)
	if err != nil {
		return a, err
	}
	d := &draft{State: before, moment: t.moment(), id: id, isNew: !found, profile: a.Profile}
	if d.Withdrawn != nil {
		d.profile, d.Withdrawn = *d.Withdrawn, nil
	}
	d.moves = d.age(d.moment)
	if err := edit(d); err != nil {
		return a, err
	}
	if a, err = t.commit(d); err == nil {
		t.remember(id, before, d.State)
	}
	return a, err
}

func (t *Tracker) commit(d *draft) (registry.Agent, error) {
	var published registry.Profile
	if d.Status == Deregistered {
		d.Withdrawn = &d.profile
	} else {
		published = d.profile
	}
	var changes []journal.Change
	if err := t.Journal.Read(func(snap *journal.Snapshot) error {
		log := logbook{events.NodeLog.Begin(snap), d.now}
		for _, move := range d.moves {
			log.transition("", d.id, move)
		}
		changes = append(log.Changes(), stateTable.Put(d.id.String(), d.State))
		return nil
	}); err != nil {
		return registry.Agent{}, err
	}
	return t.Registry.SetProfile(d.id, published, changes...)
}

// remember keeps any heartbeat that came while the change was being committed.
func (t *Tracker) remember(id identity.AgentID, before, after State) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if latest := t.timed[id].Pulse; latest.At > before.Pulse.At && after.Pulse.At != 0 {
		after.Pulse = latest
	}
	t.lists.update(id.String(), labelsOf(before), labelsOf(after))
	if after.timed() {
		t.setTimed(id, after)
	} else {
		delete(t.timed, id)
	}
}

// setTimed is for a caller that holds t.mu.
func (t *Tracker) setTimed(id identity.AgentID, s State) {
	if t.timed[id] = s; s.age(moment{t.horizon, t.listening}) != nil {
		t.soon[id] = true
	}
}

// due returns the agents whose status time has changed since it was committed. It
// looks through all agents only when the horizon has passed.
func (t *Tracker) due() (ids []identity.AgentID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	m := t.moment()
	if m.now > t.horizon {
		t.horizon = m.now + lookAhead.Milliseconds()
		clear(t.soon)
		for id, s := range t.timed {
			t.setTimed(id, s)
		}
	}
	for id := range t.soon {
		if s := t.timed[id]; s.age(m) != nil {
			ids = append(ids, id)
		}
	}
	return ids
}

func (t *Tracker) forget(id identity.AgentID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.timed, id)
}
