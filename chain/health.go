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
	for _, name := range slices.Sorted(maps.Keys(q.lanes)) {
		l := q.lanes[name]
		if all = append(all, l.health()); l.ailing() {
			l.wantReading(maxBackoff * q.poll)
		}
	}
	return all
}

// Refresh reads the balances that are old, and returns when that is done or ctx
// ends. Nothing else reads the balance of an idle chain.
func (q *Queue) Refresh(ctx context.Context) {
	var readings []chan struct{}
	q.mu.Lock()
	for _, l := range q.lanes {
		maxAge := fundsPolls * q.poll
		if l.ailing() {
			maxAge = q.poll
		}
		if l.wantReading(maxAge); l.reading != nil {
			readings = append(readings, l.reading)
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

func (l *lane) ailing() bool { return l.trouble != nil || l.funds.Low }

// wantReading has the loop read a balance that is older than maxAge. The caller
// holds the queue's mutex.
func (l *lane) wantReading(maxAge time.Duration) {
	if l.reading == nil && time.Since(l.tried) >= maxAge {
		l.reading = make(chan struct{})
		l.asked.ring()
	}
}

func (l *lane) readingWanted() bool {
	l.queue.mu.Lock()
	defer l.queue.mu.Unlock()
	return l.reading != nil
}

func (l *lane) health() Health {
	h := Health{Chain: l.name, Account: l.backend.Account(), Funds: l.funds, Checked: l.checked}
	if l.trouble != nil {
		h.Error = scrub(l.trouble.Error())
		h.Funds.Low = h.Funds.Low || errors.Is(l.trouble, ErrLowFunds)
	}
	for _, job := range l.open {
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

func (l *lane) readFunds(ctx context.Context) error {
	funds, err := l.backend.Funds(ctx)
	l.queue.mu.Lock()
	defer l.queue.mu.Unlock()
	if l.tried = time.Now(); err == nil {
		l.funds, l.checked = funds, time.Now().UTC()
	}
	return err
}

// report records how a round ended, and logs when trouble begins and ends.
func (l *lane) report(err error, asked bool) {
	if err != nil {
		l.queue.metrics.errors.WithLabelValues(l.name).Inc()
	}
	switch {
	case err != nil && l.trouble == nil:
		l.queue.log.Warn("a chain's jobs are delayed", "chain", l.name, "error", scrub(err.Error()))
	case err == nil && l.trouble != nil:
		l.queue.log.Info("a chain works again", "chain", l.name)
	}
	l.queue.mu.Lock()
	defer l.queue.mu.Unlock()
	if l.trouble = err; asked {
		close(l.reading)
		l.reading = nil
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
