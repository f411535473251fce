package onboard

import (
	"crypto/rand"
	"maps"
	"net/url"
	"sync"
	"time"
)

// Visit is what was asked for when a browser was sent to Stripe.
type Visit struct {
	Terms     Terms
	ReturnURL *url.URL // nil for none
	Began     time.Time
}

func (v Visit) expired(now time.Time) bool { return !now.Before(v.Began.Add(visitTTL)) }

// visits holds the unfinished visits, in memory alone, by their OAuth state.
// A state is random and says nothing, so a browser cannot alter its visit.
type visits struct {
	mu      sync.Mutex
	byState map[string]Visit
}

func (v *visits) add(visit Visit, now time.Time) (state string, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.byState == nil {
		v.byState = map[string]Visit{}
	}
	if len(v.byState) >= maxVisits {
		maps.DeleteFunc(v.byState, func(_ string, old Visit) bool { return old.expired(now) })
	}
	if len(v.byState) >= maxVisits {
		return "", refuse(ErrTooMany, "%d visits to Stripe are unfinished, which is the limit", maxVisits)
	}
	state, visit.Began = rand.Text(), now
	v.byState[state] = visit
	return state, nil
}

// take gives a visit to one caller at most.
func (v *visits) take(state string, now time.Time) (Visit, bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	visit, ok := v.byState[state]
	delete(v.byState, state)
	if !ok || visit.expired(now) {
		return Visit{}, false
	}
	return visit, true
}
