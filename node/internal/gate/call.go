package gate

import (
	"container/list"
	"context"
	"errors"
	"maps"
	"net/http"
	"time"

	"github.com/idmesh/idmesh/node/wire"
)

// Call is a request that has been let in, for as long as its handler runs.
type Call struct {
	// Request is as it reached the gate, at Began.
	Request *http.Request
	Began   time.Time

	admitted *decision
	w        http.ResponseWriter
	cancel   context.CancelCauseFunc

	// These are guarded by the mutex of [openCalls].
	place *list.Element // nil once the handler has returned
	// current is the latest yes. It is nil while the node is being asked again, and
	// once the call has been ended.
	current *decision
	held    int // bytes of its body in memory
}

type callKey struct{}

func newCall(w http.ResponseWriter, r *http.Request, d *decision, began time.Time) (*Call, context.Context) {
	ctx, cancel := context.WithCancelCause(r.Context())
	call := &Call{Request: r, Began: began, admitted: d, current: d, w: w, cancel: cancel}
	return call, context.WithValue(ctx, callKey{}, call)
}

// CallOf returns the call of a request's context, or nil if no gate let it in.
func CallOf(ctx context.Context) *Call {
	call, _ := ctx.Value(callKey{}).(*Call)
	return call
}

// Admission returns what the node said when it let the call in. The caller must not alter it.
func (c *Call) Admission() *wire.Admission { return &c.admitted.Admission }

// Identify sets the five headers that tell a service of its caller. Their values are
// shared, and must not be altered.
func (c *Call) Identify(h http.Header) { maps.Copy(h, c.admitted.identity) }

// End ends a call, unless its handler has returned.
func (g *Gate) End(c *Call, why *Refusal) {
	g.open.mu.Lock()
	defer g.open.mu.Unlock()
	c.end(why)
}

// Ended returns why the gate ended the call of a request's context, or nil if it has not.
func Ended(ctx context.Context) *Refusal {
	why, _ := errors.AsType[*Refusal](context.Cause(ctx))
	return why
}

// end needs the mutex of [openCalls], which keeps the handler from returning and its
// connection from passing to another request.
func (c *Call) end(why *Refusal) {
	if c.place == nil {
		return
	}
	c.current = nil
	// A handler that is stuck on a silent caller would not notice its context.
	control, deadline := http.NewResponseController(c.w), time.Now().Add(endGrace)
	_ = control.SetReadDeadline(deadline) // not every writer has a connection
	_ = control.SetWriteDeadline(deadline)
	c.cancel(why)
}
