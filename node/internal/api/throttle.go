package api

import (
	"net/http"
	"net/netip"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

// throttle refuses requests beyond a client's rate or the node's capacity.
type throttle struct {
	clients  *lru.Cache[allowance, *rate.Limiter]
	inFlight chan struct{}
}

// allowance includes the rate, so that each client starts afresh at a new one.
type allowance struct {
	client    netip.Prefix
	perSecond int
}

func newThrottle() *throttle {
	clients, _ := lru.New[allowance, *rate.Limiter](maxClients) // fails only on a size below 1
	return &throttle{clients, make(chan struct{}, maxInFlight)}
}

func (t *throttle) admit(remoteAddr string, perSecond int) (release func(), err error) {
	if perSecond > 0 && !t.limiter(allowance{clientOf(remoteAddr), perSecond}).Allow() {
		return nil, problem(http.StatusTooManyRequests, "rate_limited", "this client is over the limit of %d requests a second", perSecond)
	}
	select {
	case t.inFlight <- struct{}{}:
		return func() { <-t.inFlight }, nil
	default:
		return nil, problem(http.StatusServiceUnavailable, "overloaded", "the node is serving %d requests, which is the limit", maxInFlight)
	}
}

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
