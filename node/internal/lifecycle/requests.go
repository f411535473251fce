package lifecycle

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// Registration is what an agent says of itself. A nil field stays as it was.
type Registration struct {
	Name, Role, Endpoint *string
	Capabilities         []string
	MaxTasks             *int
	DrainTimeout         *int // in seconds, for each drain that names none
	Timing               *Timing
	Metadata             []byte // a JSON object
}

// Check returns what is wrong with the fields that stay on the home.
func (r Registration) Check() error {
	tooLong := func(label *string) bool { return label != nil && len(*label) > maxLabel }
	switch {
	case tooLong(r.Name) || tooLong(r.Role):
		return fmt.Errorf("name and role_id may have %d bytes each", maxLabel)
	case len(r.Metadata) > maxMetadata:
		return fmt.Errorf("metadata is %d bytes; the limit is %d", len(r.Metadata), maxMetadata)
	case r.MaxTasks != nil && *r.MaxTasks < 0:
		return errors.New("max_concurrent_tasks must not be negative")
	case r.DrainTimeout != nil && (*r.DrainTimeout < 0 || *r.DrainTimeout > maxSeconds):
		return fmt.Errorf("drain_timeout_seconds must be from 0 to %d", maxSeconds)
	}
	return r.Timing.OrDefault().check()
}

// Register makes an agent active, whether it is new, running, dead or
// deregistered, and publishes its profile. The registration has been checked.
func (t *Tracker) Register(id identity.AgentID, r Registration) (registry.Agent, error) {
	return t.change(id, true, func(d *draft) error {
		if d.Since == 0 {
			d.Since = d.now
		}
		if d.isNew {
			d.Status, d.Version = Registering, 0
		}
		if d.Status == Active {
			d.Version++
		}
		d.become(Active, "registered")
		d.Pulse, d.DrainTimeout = Pulse{}, 0
		d.Name, d.Role = *cmp.Or(r.Name, &d.Name), *cmp.Or(r.Role, &d.Role)
		d.MaxTasks, d.UsualDrainTimeout = cmp.Or(r.MaxTasks, d.MaxTasks), *cmp.Or(r.DrainTimeout, &d.UsualDrainTimeout)
		d.profile.Endpoint = *cmp.Or(r.Endpoint, &d.profile.Endpoint)
		if r.Timing != nil {
			d.Timing = new(r.Timing.OrDefault())
		}
		if r.Metadata != nil {
			d.Metadata = r.Metadata
		}
		if r.Capabilities != nil {
			d.profile.Capabilities = withoutRepeats(r.Capabilities)
		}
		return nil
	})
}

func withoutRepeats(words []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(slices.Clone(words), func(word string) (repeat bool) {
		repeat, seen[word] = seen[word], true
		return repeat
	})
}

// Heartbeat is a sign of life.
type Heartbeat struct {
	Draining bool
	Load     *int
	Tasks    []string
}

// Check returns what is wrong with the heartbeat.
func (h Heartbeat) Check() error {
	if h.Load != nil && *h.Load < 0 {
		return errors.New("current_load must not be negative")
	}
	if len(h.Tasks) > maxTasks || slices.ContainsFunc(h.Tasks, func(id string) bool { return len(id) > maxLabel }) {
		return fmt.Errorf("tasks_in_progress may have %d ids of %d bytes each", maxTasks, maxLabel)
	}
	return nil
}

// Beat takes a checked heartbeat, and returns the state after it. It waits for
// the disk only if it is the agent's first, or changes its status.
//
// A heartbeat never ends a drain: OpenIntent's SDK says "active" in all of them.
func (t *Tracker) Beat(id identity.AgentID, h Heartbeat) (State, error) {
	a, err := t.Registry.Local(id)
	if err != nil {
		return State{}, err
	}
	if s, ok := t.beatInMemory(a, h); ok {
		return s, nil
	}
	if a, err = t.change(id, false, func(d *draft) error {
		switch {
		case d.Status.gone():
			return d.errGone()
		case h.Draining:
			d.become(Draining, "drain_initiated")
		case d.Status == Unhealthy:
			d.become(Active, "heartbeat_resumed")
		}
		d.Pulse = Pulse{d.now, h.Load, h.Tasks}
		return nil
	}); err != nil {
		return State{}, err
	}
	return t.State(a)
}

func (t *Tracker) beatInMemory(a registry.Agent, h Heartbeat) (State, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s, m := t.timed[a.ID], t.moment()
	steady := s.Status == Draining || s.Status == Active && !h.Draining
	if a.Ended || s.Pulse.At == 0 || !steady || s.age(m) != nil {
		return State{}, false
	}
	s.Pulse = Pulse{m.now, h.Load, h.Tasks}
	t.setTimed(a.ID, s)
	t.unsaved[a.ID] = m.now
	return s, true
}

// StatusChange asks for a status.
type StatusChange struct {
	Status       Status
	DrainTimeout int // in seconds, or zero for none
	IfVersion    int // the version that the caller saw, or zero for any
}

// Check returns what is wrong with the change.
func (c StatusChange) Check() error {
	if c.Status == Registering {
		return errors.New("the status registering cannot be set; register the agent again, which makes it active")
	}
	if c.DrainTimeout < 0 || c.DrainTimeout > maxSeconds || c.DrainTimeout > 0 && c.Status != Draining {
		return fmt.Errorf("drain_timeout_seconds must be from 0 to %d, and goes with the status draining", maxSeconds)
	}
	return nil
}

// SetStatus makes a checked change.
func (t *Tracker) SetStatus(id identity.AgentID, c StatusChange) (registry.Agent, error) {
	return t.change(id, false, func(d *draft) error {
		switch {
		case c.IfVersion != 0 && c.IfVersion != d.Version:
			return fmt.Errorf("%w: it is at version %d", ErrChanged, d.Version)
		case d.Status.gone() && c.Status != d.Status && c.Status != Deregistered:
			return d.errGone()
		case d.Status != Active && c.Status == Active && d.Pulse.At != 0:
			d.Pulse.At = d.now // or the old silence would undo this at once
		}
		if c.Status != Draining {
			d.DrainTimeout = 0
			d.become(c.Status, "requested")
			return nil
		}
		if d.become(Draining, "drain_initiated"); c.DrainTimeout != 0 {
			d.DrainTimeout, d.DrainBegan = c.DrainTimeout, d.now
		}
		return nil
	})
}
