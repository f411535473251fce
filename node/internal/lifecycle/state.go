package lifecycle

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/idmesh/idmesh/node/internal/registry"
)

// Status is an agent's readiness for work. It says nothing about its key.
type Status string

// The statuses of RFC-0016.
const (
	Active       Status = "active"
	Draining     Status = "draining"
	Unhealthy    Status = "unhealthy"
	Dead         Status = "dead"
	Deregistered Status = "deregistered"

	// Registering is only ever the status before the first, so no agent is found in it.
	Registering Status = "registering"
)

// ParseStatus reads one of the statuses.
func ParseStatus(s string) (Status, error) {
	if !slices.Contains([]Status{Registering, Active, Draining, Unhealthy, Dead, Deregistered}, Status(s)) {
		return "", errors.New("status must be registering, active, draining, unhealthy, dead or deregistered")
	}
	return Status(s), nil
}

// gone reports whether only registering again can bring the agent back.
func (s Status) gone() bool { return s == Dead || s == Deregistered }

// Timing is how often an agent sends heartbeats, and how long it may be silent,
// in seconds. Zero is the default.
type Timing struct {
	Interval  int `cbor:"1,keyasint"`
	Unhealthy int `cbor:"2,keyasint"`
	Dead      int `cbor:"3,keyasint"`
}

// OrDefault fills in what t, which may be nil, leaves out. Defaults stretch to
// suit a long interval, also where they are given: OpenIntent's SDK sends all three.
func (t *Timing) OrDefault() Timing {
	full := *cmp.Or(t, &Timing{})
	full.Interval = cmp.Or(full.Interval, defaultInterval)
	if full.Unhealthy == 0 || full.Unhealthy == defaultUnhealthy && full.Unhealthy < 2*full.Interval {
		full.Unhealthy = max(defaultUnhealthy, 3*full.Interval)
	}
	if full.Dead == 0 || full.Dead == defaultDead {
		full.Dead = max(defaultDead, 2*full.Unhealthy)
	}
	return full
}

func (t Timing) check() error {
	if min(t.Interval, t.Unhealthy, t.Dead) < 1 || max(t.Interval, t.Unhealthy, t.Dead) > maxSeconds || t.Unhealthy < 2*t.Interval || t.Dead < 2*t.Unhealthy {
		return fmt.Errorf("heartbeat_config's interval_seconds, unhealthy_after_seconds and dead_after_seconds must be from 1 to %d, each at least twice the one before; they come to %d, %d and %d",
			maxSeconds, t.Interval, t.Unhealthy, t.Dead)
	}
	return nil
}

// Pulse is an agent's last heartbeat. Its load does not outlast the process.
type Pulse struct {
	At    int64    `cbor:"1,keyasint"` // zero if there has been none since it registered
	Load  *int     `cbor:"-"`
	Tasks []string `cbor:"-"`
}

// State is what a home knows of its agent and does not publish. Times are Unix
// milliseconds.
type State struct {
	Status   Status  `cbor:"1,keyasint"`
	Version  int     `cbor:"2,keyasint"`
	Since    int64   `cbor:"3,keyasint,omitempty"` // zero if it has only a key
	Name     string  `cbor:"4,keyasint,omitempty"`
	Role     string  `cbor:"5,keyasint,omitempty"`
	MaxTasks *int    `cbor:"6,keyasint,omitempty"`
	Timing   *Timing `cbor:"7,keyasint,omitempty"`
	Metadata []byte  `cbor:"8,keyasint,omitempty"`
	Pulse    Pulse   `cbor:"9,keyasint"`
	// DrainTimeout is how many seconds a drain may take, or zero for any.
	DrainTimeout int   `cbor:"10,keyasint,omitempty"`
	DrainBegan   int64 `cbor:"11,keyasint,omitempty"`
	// Withdrawn is the profile that a deregistered agent had published.
	Withdrawn *registry.Profile `cbor:"12,keyasint,omitempty"`
	// UsualDrainTimeout is the DrainTimeout of a drain that names none.
	UsualDrainTimeout int `cbor:"13,keyasint,omitempty"`
}

// transition is one change of status.
type transition struct {
	from, to Status
	reason   string
}

// moment is the present, and when this node began to listen. An agent is not to
// blame for the silence of a node that was down.
type moment struct{ now, listening int64 }

func millis(seconds int) int64 { return (time.Duration(seconds) * time.Second).Milliseconds() }

// timed reports whether time alone can change the status.
func (s *State) timed() bool {
	return !s.Status.gone() && (s.Pulse.At != 0 || s.Status == Draining && s.DrainTimeout != 0)
}

// move changes the status, if that is a change.
func (s *State) move(to Status, reason string, m moment) []transition {
	from := s.Status
	if from == to {
		return nil
	}
	if s.Status, s.Version = to, s.Version+1; to == Draining {
		s.DrainBegan, s.DrainTimeout = m.now, s.UsualDrainTimeout
	}
	return []transition{{from, to, reason}}
}

// age applies the changes that time has brought. They only ever make a status worse.
//
//  1. A drain whose timeout has passed ends in deregistered.
//  2. An agent that has never sent a heartbeat is not expected to.
//  3. Silence makes an active agent unhealthy, and later any agent dead.
func (s *State) age(m moment) (moves []transition) {
	if !s.timed() {
		return nil
	}
	if s.Status == Draining && s.DrainTimeout != 0 && m.now >= s.DrainBegan+millis(s.DrainTimeout) {
		return s.move(Deregistered, "drain_timeout", m)
	}
	if s.Pulse.At == 0 {
		return nil
	}
	silence, timing := m.now-max(s.Pulse.At, m.listening), s.Timing.OrDefault()
	if s.Status == Active && silence > millis(timing.Unhealthy) {
		moves = s.move(Unhealthy, "heartbeat_timeout", m)
	}
	if silence > millis(timing.Dead) {
		moves = append(moves, s.move(Dead, "heartbeat_timeout", m)...)
	}
	return moves
}
