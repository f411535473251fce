// Package api serves a node's HTTP routes, a file for each protocol. A handler
// decodes, calls and encodes; the rules are in the packages that it calls.
package api

import (
	"context"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/answercache"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/check"
	"github.com/idmesh/idmesh/node/internal/credentials"
	"github.com/idmesh/idmesh/node/internal/enrolment"
	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/idempotency"
	"github.com/idmesh/idmesh/node/internal/lifecycle"
	"github.com/idmesh/idmesh/node/internal/login"
	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/oauth"
	"github.com/idmesh/idmesh/node/internal/once"
	"github.com/idmesh/idmesh/node/internal/provision"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/node/internal/witness"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Options are the arguments of [New]. Package node builds the parts.
type Options struct {
	Journal     *journal.Journal
	Mesh        *p2p.Mesh
	Registry    *registry.Registry
	Cache       *answercache.Cache
	Keys        *apikey.Store
	Idempotency *idempotency.Store
	Once        *once.Store
	Agents      *lifecycle.Tracker
	Enrolment   *enrolment.Service
	Intents     *events.Intents
	Credentials *credentials.Exporter
	Secrets     *secrets.Store
	Access      *access.Services
	Login       *login.Service
	OAuth       *oauth.Server
	Oracle      *login.Oracle
	Checker     *check.Checker
	Minting     *minting.Minting
	BANKON      *provision.Service
	Onboarding  OnboardingOptions
	Witness     *witness.Witness

	NodeKey *identity.PrivateKey // signs the revocation list
	// AdoptIssuer seals a key and makes it the one that signs new anchors.
	AdoptIssuer func(*identity.PrivateKey) error
	// RotateIssuer and RevokeIssuer are the registry's, with the vault's part done too.
	RotateIssuer func(context.Context) (registry.IssuerRotation, error)
	RevokeIssuer func(context.Context, registry.IssuerRevocation) (identity.PublicKey, registry.Reissued, error)

	Name    string // shown until the node has seen its own admission
	Version string
	// Settings is called for each request.
	Settings func() Settings

	// Closing is closed when the server begins to shut down, to end streams.
	Closing <-chan struct{}

	Logger  *slog.Logger
	Metrics *prometheus.Registry
}

// Settings are the options that can change while the node runs.
type Settings struct {
	// PrivateReads makes reads need an API key, of any scope.
	PrivateReads bool
	// RateLimit is the requests that one client may make a second, or 0 for any.
	RateLimit int
}

type server struct {
	Options
	throttle *throttle
	budgets  budgets
	metrics  *metrics
	watchers watchers
}

// New returns the handler of every route.
func New(o Options) http.Handler {
	s := &server{Options: o, throttle: newThrottle(), budgets: newBudgets(), metrics: newMetrics(o.Metrics)}
	nowhere := s.newEndpoint("/")
	byPath := map[string]*endpoint{"/": nowhere}
	for _, g := range s.routeTable() {
		for _, r := range g.routes {
			method, path := r.split()
			if byPath[path] == nil {
				byPath[path] = s.newEndpoint(path)
			}
			byPath[path].methods[method] = &r
		}
	}
	mux := http.NewServeMux()
	for path, e := range byPath {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) { w.(*routing).found = e })
	}
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		req, r := s.belowIssuer(s.belowPublicURL(req)), &routing{found: nowhere}
		mux.ServeHTTP(r, req)
		r.found.ServeHTTP(w, req)
	})
}

// routing is the ResponseWriter that ServeMux gets while it picks an endpoint. It
// discards ServeMux's own answers, such as the HTML redirect for a path with "//" or "..".
type routing struct{ found *endpoint }

func (*routing) Header() http.Header         { return http.Header{} }
func (*routing) WriteHeader(int)             {}
func (*routing) Write(b []byte) (int, error) { return len(b), nil }

// endpoint is the routes of one path.
type endpoint struct {
	*server
	methods map[string]*route
	observe func(status int, took time.Duration)
}

func (s *server) newEndpoint(path string) *endpoint {
	return &endpoint{s, map[string]*route{}, s.metrics.observer(path)}
}

func (e *endpoint) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	start := time.Now()
	c := &call{Request: req, w: w}
	defer func() { c.read.End() }()
	status, body, err := e.dispatch(c, e.methods)
	if err != nil {
		var refusal wire.Error
		status, refusal = e.refuse(c, err)
		body = refusal
		if r := e.methods[http.MethodPost]; r != nil && r.traits&oauthForm != 0 {
			body = asOAuthError(c, status, refusal)
		}
	}
	e.reply(c, status, body)
	e.observe(status, time.Since(start))
}

// dispatch picks the route by its method, since ServeMux would refuse a wrong method
// in plain text, and applies the route's access and traits.
func (s *server) dispatch(c *call, methods map[string]*route) (int, any, error) {
	if get := methods[http.MethodGet]; get != nil && get.traits&anyMethod != 0 {
		return get.handle(c)
	}
	method := c.Method
	if method == http.MethodHead || method == http.MethodOptions {
		method = http.MethodGet
	}
	r, ok := methods[method]
	switch openToPages := ok && s.openToPages(c, r); {
	case openToPages && c.Method == http.MethodOptions:
		return http.StatusNoContent, http.HandlerFunc(preflight), nil
	case len(methods) == 0:
		return 0, nil, problem(http.StatusNotFound, "no_route", "there is no such route")
	case !ok || c.Method == http.MethodOptions:
		allowed := strings.Join(slices.Sorted(maps.Keys(methods)), ", ")
		c.w.Header().Set("Allow", allowed)
		return 0, nil, problem(http.StatusMethodNotAllowed, "method_not_allowed", "this route takes %s", allowed)
	case r.access == probe:
		return r.handle(c)
	}
	err := s.throttle.admit(c.RemoteAddr, s.Settings().RateLimit)
	if err != nil {
		return 0, nil, err
	}
	defer s.throttle.release()
	// URL.Query would silently drop a parameter that it cannot read, such as max_age.
	if c.URL.RawQuery != "" {
		if c.query, err = url.ParseQuery(c.URL.RawQuery); err != nil {
			return 0, nil, invalid("the query string cannot be read: %v", err)
		}
	}
	c.route = r
	if err := s.authorize(c, r.access); err != nil {
		return 0, nil, err
	}
	if r.traits&costly != 0 {
		s.charge(c)
	}
	if r.traits&creates != 0 {
		return s.once(c, r.handle)
	}
	return r.handle(c)
}
