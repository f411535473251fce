package gate

import (
	"container/list"
	"context"
	"fmt"
	"iter"
	"net/http"
	"sync"
	"time"
)

// openCalls is the calls whose handlers are running. A long poll or a download is
// treated like a stream, so the gate need not tell them apart.
type openCalls struct {
	limit int

	mu      sync.Mutex
	calls   list.List        // of *Call
	held    int              // bytes of bodies in memory
	byAgent map[string]usage // by subject
	closed  bool
}

// usage is one agent's part of the gate's limits.
type usage struct{ calls, held int }

func (o *openCalls) add(c *Call) *Refusal {
	o.mu.Lock()
	defer o.mu.Unlock()
	used, share := o.byAgent[c.admitted.Subject], max(1, o.limit/agentShare)
	switch {
	case o.closed:
		return ErrStopping
	case used.calls >= share:
		return agentOverLimit("this agent has %d requests open, which is the limit", share)
	case o.calls.Len() >= o.limit:
		return overloaded("the gate is serving %d requests, which is the limit", o.limit)
	}
	used.calls++
	o.byAgent[c.admitted.Subject], c.place = used, o.calls.PushBack(c)
	return nil
}

// hold counts n more bytes of c's body, until c is removed.
func (o *openCalls) hold(c *Call, n int) *Refusal {
	o.mu.Lock()
	defer o.mu.Unlock()
	used := o.byAgent[c.admitted.Subject]
	switch {
	case used.held+n > maxHeldBodies/agentShare:
		return agentOverLimit("this agent's signed bodies take %d MiB, which is the limit", maxHeldBodies/agentShare>>20)
	case o.held+n > maxHeldBodies:
		return overloaded("the gate is holding %d MiB of signed bodies, which is the limit", maxHeldBodies>>20)
	}
	used.held, c.held, o.held = used.held+n, c.held+n, o.held+n
	o.byAgent[c.admitted.Subject] = used
	return nil
}

func (o *openCalls) remove(c *Call) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.calls.Remove(c.place)
	c.place, o.held = nil, o.held-c.held
	if used := o.byAgent[c.admitted.Subject]; used.calls > 1 {
		o.byAgent[c.admitted.Subject] = usage{used.calls - 1, used.held - c.held}
	} else {
		delete(o.byAgent, c.admitted.Subject)
	}
}

func (o *openCalls) count() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.calls.Len()
}

// all yields the calls with the mutex held.
func (o *openCalls) all() iter.Seq[*Call] {
	return func(yield func(*Call) bool) {
		o.mu.Lock()
		defer o.mu.Unlock()
		for e := o.calls.Front(); e != nil && yield(e.Value.(*Call)); {
			e = e.Next()
		}
	}
}

func (o *openCalls) close() {
	o.mu.Lock()
	o.closed = true
	o.mu.Unlock()
	for c := range o.all() {
		c.end(ErrStopping)
	}
}

func agentOverLimit(format string, limit int) *Refusal {
	return &Refusal{Status: http.StatusTooManyRequests, Code: "rate_limited", Text: fmt.Sprintf(format, limit)}
}

func overloaded(format string, limit int) *Refusal {
	return &Refusal{Status: http.StatusServiceUnavailable, Code: "overloaded", Text: fmt.Sprintf(format, limit)}
}

// reviewOpenCalls puts a call to the node again when its decision has ended. Calls
// with the same ticket share one question.
func (g *Gate) reviewOpenCalls(ctx context.Context) {
	for tick := time.Tick(reviewInterval); ; {
		select {
		case <-g.callsChanged:
		case <-tick:
		case <-ctx.Done():
			return
		}
		now, byTicket := time.Now(), map[string][]*Call{}
		for c := range g.open.all() {
			if c.current != nil && !g.holds(c.current, now) {
				c.current = nil
				byTicket[c.admitted.Ticket] = append(byTicket[c.admitted.Ticket], c)
			}
		}
		for ticket, calls := range byTicket {
			g.workers.Go(func() { g.decideAgain(ctx, ticket, calls) })
		}
	}
}

// decideAgain ends the calls on anything but a yes.
func (g *Gate) decideAgain(ctx context.Context, ticket string, calls []*Call) {
	d, refusal := g.recheck(ctx, ticket)
	g.open.mu.Lock()
	defer g.open.mu.Unlock()
	for _, c := range calls {
		if c.current = d; refusal != nil {
			c.end(refusal)
		}
	}
	if refusal == nil && g.changes.affects(d) { // a review passed over the calls meanwhile
		g.callsChanged.raise()
	}
}
