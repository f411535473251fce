package api

import (
	"net/http"
	"net/netip"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

// throttle refuses requests beyond a client's rate or the node's capacity.
type throttle struct {
	clients  *lru.Cache[allowance, *rate.Limiter]
	inFlight atomic.Int64
}

// allowance is the key of a client's limiter. It includes the rate, so that every client gets
// a new limiter when the setting changes.
type allowance struct {
	client    netip.Prefix
	perSecond int
}

func newThrottle() *throttle {
	clients, _ := lru.New[allowance, *rate.Limiter](maxClients) // fails only on a size below 1
	return &throttle{clients: clients}
}

// admit lets a request in. Unless it fails, the caller must call [throttle.release].
func (t *throttle) admit(remoteAddr string, perSecond int) error {
	if perSecond > 0 && !t.limiter(allowance{clientOf(remoteAddr), perSecond}).Allow() {
		return problem(http.StatusTooManyRequests, "rate_limited", "this client is over the limit of %d requests a second", perSecond)
	}
	if t.inFlight.Add(1) > maxInFlight {
		t.release()
		return problem(http.StatusServiceUnavailable, "overloaded", "the node is serving %d requests, which is the limit", maxInFlight)
	}
	return nil
}

func (t *throttle) release() { t.inFlight.Add(-1) }

func (t *throttle) limiter(a allowance) *rate.Limiter {
	if l, ok := t.clients.Get(a); ok {
		return l
	}
	fresh := rate.NewLimiter(rate.Limit(a.perSecond), 2*a.perSecond)
	if l, raced, _ := t.clients.PeekOrAdd(a, fresh); raced {
		return l
	}
	return fresh
}

// clientOf takes an IPv6 /64 as one client, since one host has all of it. It
// ignores X-Forwarded-For, which a client can write.
func clientOf(remoteAddr string) netip.Prefix {
	hostPort, _ := netip.ParseAddrPort(remoteAddr) // what is not an address shares the zero prefix
	addr := hostPort.Addr().Unmap()
	client, _ := addr.Prefix(min(addr.BitLen(), 64))
	return client
}
