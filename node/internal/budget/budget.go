// Package budget keeps costly reads, such as long lists, from taking a node's
// processors and memory.
//
// Nobody knows beforehand what a read will cost: a search may find ten agents
// among a million. So every read starts at once, and calls [Spend] for each
// entry that it looks at. One that goes on for long must wait for a turn.
package budget

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// An entry counts as at least minEntry bytes, and a read may look at
	// freeBytes before it needs a turn. That is a page of a few hundred.
	minEntry  = 2 << 10
	freeBytes = 512 << 10
	// spareAnswers is how many costly answers may be on their way to slow
	// clients without holding up the next read.
	spareAnswers = 4
	// Up to maxWaiting reads wait for a turn, each for up to maxWait.
	maxWaiting = 64
	maxWait    = 10 * time.Second
)

// ErrSpent refuses a costly read while too many others are ahead of it.
var ErrSpent = errors.New("too many long lists are being read; try again, or where there is a limit ask for 100 or less")

// Budget is shared by the reads of some callers. It is safe for concurrent use.
type Budget struct {
	turns   chan struct{} // an element for each read that is using a processor
	answers chan struct{} // and for each that holds memory, until it is sent
	waiting atomic.Int32
}

// New returns a budget in which so many costly reads run at once.
func New(turns int) *Budget {
	return &Budget{turns: make(chan struct{}, turns), answers: make(chan struct{}, turns+spareAnswers)}
}

// Read is the account of one request. It is for one goroutine, and a nil one
// holds nothing.
type Read struct {
	budget             *Budget
	spent              int
	hasTurn, hasAnswer bool
}

type readKey struct{}

// Begin returns the context to give to [Spend]. The caller must call [Read.End].
func (b *Budget) Begin(ctx context.Context) (context.Context, *Read) {
	r := &Read{budget: b}
	return context.WithValue(ctx, readKey{}, r), r
}

// Spend accounts for an entry of a size in bytes, which is 0 if it is small. It
// may wait, and after an error the read must stop. With a context that is not
// from [Budget.Begin] it fails only if that has ended.
func Spend(ctx context.Context, size int) error {
	r, ok := ctx.Value(readKey{}).(*Read)
	if err := ctx.Err(); err != nil || !ok {
		return err
	}
	if r.spent += max(size, minEntry); r.spent <= freeBytes {
		return nil
	}
	if !r.hasTurn {
		return r.awaitTurn(ctx)
	}
	// Go would let this run for 10 ms at a time while a short request waits.
	runtime.Gosched()
	return nil
}

// SpendEntries is [Spend] for a number of small entries at once.
func SpendEntries(ctx context.Context, count int) error {
	if count == 0 {
		return nil
	}
	return Spend(ctx, count*minEntry)
}

func (r *Read) awaitTurn(ctx context.Context) error {
	b := r.budget
	defer b.waiting.Add(-1)
	if b.waiting.Add(1) > maxWaiting {
		return ErrSpent
	}
	ctx, cancel := context.WithTimeoutCause(ctx, maxWait, ErrSpent)
	defer cancel()
	take := func(places chan struct{}) bool {
		select {
		case places <- struct{}{}:
			return true
		case <-ctx.Done():
			return false
		}
	}
	r.hasAnswer = r.hasAnswer || take(b.answers)
	if r.hasTurn = r.hasAnswer && take(b.turns); !r.hasTurn {
		return context.Cause(ctx)
	}
	return nil
}

// Computed gives up the turn, once only the sending of the answer is left.
func (r *Read) Computed() {
	if r != nil && r.hasTurn {
		r.hasTurn = false
		<-r.budget.turns
	}
}

// End gives up all that the read holds.
func (r *Read) End() {
	if r.Computed(); r != nil && r.hasAnswer {
		r.hasAnswer = false
		<-r.budget.answers
	}
}
