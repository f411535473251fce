package endpoint

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Busy means that the service has asked for fewer requests, and has not carried
// this one out.
type Busy struct {
	answer string
	until  time.Time
}

func (b *Busy) Error() string {
	return fmt.Sprintf("the provider limits requests, and gets none before %s; it answered %s", b.until.UTC().Format("15:04:05 MST"), b.answer)
}

// pause holds back every request to a service until the time that it has named.
type pause struct {
	mu      sync.Mutex
	busy    Busy
	backoff time.Duration // the last pause that the service did not name
}

// wait sits out a short pause, and refuses at once during a long one.
func (p *pause) wait(ctx context.Context) error {
	for giveUp := time.Now().Add(maxWait); ; {
		p.mu.Lock()
		busy := p.busy
		p.mu.Unlock()
		switch {
		case !time.Now().Before(busy.until):
			return nil
		case busy.until.After(giveUp):
			return &busy
		}
		select {
		case <-time.After(time.Until(busy.until)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

var quotaWords = regexp.MustCompile(`(?i)quota|capacity|rate.?limit|limit (exceeded|reached)`)

// spentQuota tells the 403 for a spent quota from that for a bad credential, or for
// too wide a range of blocks. No pause would help with those.
func spentQuota(message string) bool {
	return quotaWords.MatchString(message) && !strings.Contains(strings.ToLower(message), "range")
}

// note starts the pause that an answer asks for. It returns nil unless the
// request itself was put off.
func (p *pause) note(response *http.Response) *Busy {
	length, named := retryAfter(response.Header.Get("Retry-After"))
	status := response.StatusCode
	var body []byte
	if status >= http.StatusBadRequest {
		body = peek(response)
	}
	putOff := status == http.StatusTooManyRequests || status == http.StatusForbidden && spentQuota(message(body))

	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	switch {
	case named:
	case !putOff:
		p.backoff = 0
		return nil
	case !now.Before(p.busy.until): // requests that were under way together count once
		p.backoff = min(max(2*p.backoff, firstBackoff), maxBackoff)
		length = p.backoff
	}
	if until := now.Add(length); until.After(p.busy.until) {
		p.busy.until = until
	}
	p.busy.answer = Describe(status, body)
	if !putOff {
		return nil
	}
	return new(p.busy)
}

// peek returns the start of a body, and leaves it to be read again.
func peek(response *http.Response) []byte {
	start, _ := io.ReadAll(io.LimitReader(response.Body, maxBody)) // the next reader meets the error too
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), response.Body), response.Body}
	return start
}

// retryAfter reads the header, which holds seconds or a date.
func retryAfter(header string) (length time.Duration, ok bool) {
	if seconds, err := strconv.ParseFloat(header, 64); (err == nil || errors.Is(err, strconv.ErrRange)) && seconds >= 0 {
		return time.Duration(min(seconds, maxPause.Seconds()) * float64(time.Second)), true
	}
	date, err := http.ParseTime(header)
	return min(max(time.Until(date), 0), maxPause), err == nil
}
