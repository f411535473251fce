package enrolment

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/time/rate"
)

// keyCache keeps one issuer's keys. Anyone can send a token that none of them has signed,
// so it fetches them again only as often as its limiter allows, and one request at a time.
type keyCache struct {
	fetch   func(context.Context) ([]jose.JSONWebKey, error)
	limiter *rate.Limiter
	turn    chan struct{} // held during a fetch
	waiting atomic.Int64
	held    atomic.Pointer[heldKeys]
}

// heldKeys is the state after a fetch. One that fails leaves the keys as they were.
type heldKeys struct {
	keys    []jose.JSONWebKey
	fetched time.Time
	failure error
}

func newKeyCache(fetch func(context.Context) ([]jose.JSONWebKey, error)) *keyCache {
	c := &keyCache{fetch: fetch, limiter: rate.NewLimiter(rate.Every(fetchInterval), fetchBurst), turn: make(chan struct{}, 1)}
	c.held.Store(new(heldKeys))
	return c
}

// verify returns nil if the issuer signed the token. A token of a known key waits for nothing.
func (c *keyCache) verify(ctx context.Context, t *token, now time.Time) error {
	signed := func(h *heldKeys) bool { return now.Sub(h.fetched) < keysMaxAge && t.signedBy(h.keys) }
	before := c.held.Load()
	if signed(before) {
		return nil
	}
	switch after, err := c.refresh(ctx, before, now); {
	case err != nil:
		return err
	case after != before && signed(after):
		return nil
	case after.failure != nil:
		return ErrUnavailable
	}
	return refuse(ErrBadToken, "no key of its issuer has signed it")
}

// refresh returns newer keys than seen if they may be had, and otherwise seen.
func (c *keyCache) refresh(ctx context.Context, seen *heldKeys, now time.Time) (*heldKeys, error) {
	defer c.waiting.Add(-1)
	if c.waiting.Add(1) > maxWaiting {
		return nil, ErrBusy
	}
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if held := c.held.Load(); held != seen || !c.limiter.AllowN(now, 1) {
		return held, nil
	}
	// Others wait for this fetch, so a caller that hangs up must not spoil it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), fetchTimeout)
	defer cancel()
	next := &heldKeys{fetched: now}
	if next.keys, next.failure = c.fetch(ctx); next.failure != nil {
		next.keys, next.fetched = seen.keys, seen.fetched
	}
	c.held.Store(next)
	return next, nil
}
