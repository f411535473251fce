// Package api serves a node's HTTP routes, a file for each protocol. A handler
// decodes, calls and encodes; the rules are in package registry.
package api

import (
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Options are the arguments of [New].
type Options struct {
	Journal  *journal.Journal
	Mesh     *p2p.Mesh
	Registry *registry.Registry
	Keys     *apikey.Store

	Name    string // shown until the node has seen its own admission
	Version string
	// PrivateReads makes reads need an API key, of any scope.
	PrivateReads bool
	// RateLimit is the requests that one client may make a second, or 0 for any.
	RateLimit int

	Logger  *slog.Logger
	Metrics *prometheus.Registry
}

type server struct {
	Options
	throttle *throttle
	metrics  *metrics
}

// route is one method of one path. Its handler returns a status and a body, or
// an error for [describe] to put into words.
type route struct {
	method, path string
	access       access
	handle       func(*call) (int, any, error)
}

func (s *server) routes() []route {
	metrics := promhttp.HandlerFor(s.Metrics, promhttp.HandlerOpts{})
	return slices.Concat(s.meshRoutes(), s.adminRoutes(), s.openIntentRoutes(), s.pactRoutes(), []route{
		{http.MethodGet, "/metrics", reader, func(*call) (int, any, error) { return http.StatusOK, metrics, nil }},
	})
}

// New returns the handler of every route.
func New(o Options) http.Handler {
	s := &server{Options: o, throttle: newThrottle(o.RateLimit), metrics: newMetrics(o.Metrics)}
	byPath := map[string]map[string]route{"/": {}}
	for _, r := range s.routes() {
		if byPath[r.path] == nil {
			byPath[r.path] = map[string]route{}
		}
		byPath[r.path][r.method] = r
	}
	mux := http.NewServeMux()
	for path, methods := range byPath {
		mux.HandleFunc(path, func(w http.ResponseWriter, req *http.Request) {
			start := time.Now()
			c := &call{Request: req, w: w}
			status, body, err := s.dispatch(c, methods)
			if err != nil {
				status, body = s.refuse(c, err)
			}
			s.reply(c, status, body)
			s.metrics.observe(path, status, time.Since(start))
		})
	}
	return mux
}

// dispatch picks a route itself, since ServeMux would refuse in plain text.
func (s *server) dispatch(c *call, methods map[string]route) (int, any, error) {
	method := c.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	r, ok := methods[method]
	switch {
	case len(methods) == 0:
		return 0, nil, problem(http.StatusNotFound, "no_route", "there is no such route")
	case !ok:
		allowed := strings.Join(slices.Sorted(maps.Keys(methods)), ", ")
		c.w.Header().Set("Allow", allowed)
		return 0, nil, problem(http.StatusMethodNotAllowed, "method_not_allowed", "this route takes %s", allowed)
	case r.access == probe:
		return r.handle(c)
	}
	release, err := s.throttle.admit(c.RemoteAddr)
	if err != nil {
		return 0, nil, err
	}
	defer release()
	if err := s.authorize(c, r.access); err != nil {
		return 0, nil, err
	}
	return r.handle(c)
}
