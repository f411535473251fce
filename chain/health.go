package chain

import (
	"context"
	"errors"
	"maps"
	"math/big"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity/usertext"
)

// Health is the state of one chain, as the queue last saw it.
type Health struct {
	Chain string
	Account
	// Funds was read at Checked. Until the chain first answers, both are zero.
	Funds   Funds
	Checked time.Time
	// The queue's depth: unfinished jobs by status.
	Queued, Submitted, Confirmed int
	// Oldest is when the oldest job that is in no block yet was asked for.
	Oldest time.Time
	// Error is what delays work now. It holds no URL.
	Error string
}

// Status returns the health of every chain, by name, and waits for none. A chain
// that needs its operator is looked at again, so that a later call shows a repair.
func (q *Queue) Status() []Health {
	q.mu.Lock()
	defer q.mu.Unlock()
	var all []Health
	for _, name := range slices.Sorted(maps.Keys(q.workers)) {
		w := q.workers[name]
		if all = append(all, w.health()); w.ailing() {
			w.wantReading(maxBackoff * q.poll)
		}
	}
	return all
}

// Refresh reads the balances that are old, and returns when that is done or ctx
// ends. Nothing else reads the balance of an idle chain.
func (q *Queue) Refresh(ctx context.Context) {
	var readings []chan struct{}
	q.mu.Lock()
	for _, w := range q.workers {
		maxAge := fundsPolls * q.poll
		if w.ailing() {
			maxAge = q.poll
		}
		if w.wantReading(maxAge); w.reading != nil {
			readings = append(readings, w.reading)
		}
	}
	q.mu.Unlock()
	for _, done := range readings {
		select {
		case <-done:
		case <-q.stopped:
		case <-ctx.Done():
		}
	}
}

func (w *worker) ailing() bool { return w.trouble != nil || w.funds.Low }

// wantReading has the loop read a balance that is older than maxAge. The caller
// holds the queue's mutex.
func (w *worker) wantReading(maxAge time.Duration) {
	if w.reading == nil && time.Since(w.tried) >= maxAge {
		w.reading = make(chan struct{})
		w.asked.send()
	}
}

func (w *worker) readingWanted() bool {
	w.queue.mu.Lock()
	defer w.queue.mu.Unlock()
	return w.reading != nil
}

func (w *worker) health() Health {
	h := Health{Chain: w.name, Account: w.backend.Account(), Funds: w.funds, Checked: w.checked}
	if w.trouble != nil {
		h.Error = scrub(w.trouble.Error())
		h.Funds.Low = h.Funds.Low || errors.Is(w.trouble, ErrLowFunds)
	}
	for _, job := range w.open {
		switch job.Status {
		case Confirmed:
			h.Confirmed++
			continue
		case Submitted:
			h.Submitted++
		default:
			h.Queued++
		}
		if h.Oldest.IsZero() || job.Created.Before(h.Oldest) {
			h.Oldest = job.Created
		}
	}
	return h
}

func (w *worker) readFunds(ctx context.Context) error {
	funds, err := w.backend.Funds(ctx)
	w.queue.mu.Lock()
	defer w.queue.mu.Unlock()
	if w.tried = time.Now(); err == nil {
		w.funds, w.checked = funds, time.Now().UTC()
	}
	return err
}

// report records how a round ended, and logs when trouble begins and ends.
func (w *worker) report(err error, asked bool) {
	if err != nil {
		w.queue.metrics.errors.WithLabelValues(w.name).Inc()
	}
	switch {
	case err != nil && w.trouble == nil:
		w.queue.log.Warn("a chain's jobs are delayed", "chain", w.name, "error", scrub(err.Error()))
	case err == nil && w.trouble != nil:
		w.queue.log.Info("a chain works again", "chain", w.name)
	}
	w.queue.mu.Lock()
	defer w.queue.mu.Unlock()
	if w.trouble = err; asked {
		close(w.reading)
		w.reading = nil
	}
}

// String returns the balance in whole units, such as "0.25 ETH".
func (f Funds) String() string {
	if f.Amount == nil {
		return "unknown"
	}
	text := f.units().FloatString(f.Decimals)
	if f.Decimals > 0 {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return text + " " + f.Symbol
}

func (f Funds) units() *big.Rat {
	return new(big.Rat).SetFrac(f.Amount, new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(f.Decimals)), nil))
}

var urls = regexp.MustCompile(`[A-Za-z][A-Za-z0-9+.-]*://[^\s"]*`)

// scrub makes a chain's words fit to show. Providers put API keys in URLs.
func scrub(text string) string {
	text = urls.ReplaceAllString(text, "(URL)")
	if len(text) > maxError {
		text = text[:maxError-len("...")] + "..."
	}
	return usertext.Printable(strings.ToValidUTF8(text, ""))
}
