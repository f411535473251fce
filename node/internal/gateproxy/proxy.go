// Package gateproxy is the reverse proxy of `idmesh gate`: package gate in front of
// an upstream, with a log and metrics.
package gateproxy

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/idmesh/idmesh/node/internal/gate"
)

// Proxy is safe for concurrent use.
type Proxy struct {
	*gate.Gate
	http.Handler

	upstream  *url.URL
	transport *http.Transport
	report    *reporter

	draining context.Context
	drain    context.CancelFunc
}

// Start is [gate.Start] for a service at upstream.
func Start(ctx context.Context, o gate.Options, upstream *url.URL, metrics prometheus.Registerer) (*Proxy, error) {
	p := &Proxy{upstream: upstream, report: newReporter(o.Logger, metrics)}
	o.Refused = p.report.refused
	var err error
	if p.Gate, err = gate.Start(ctx, o); err != nil {
		return nil, err
	}
	registerStats(metrics, p.Stats)
	p.draining, p.drain = context.WithCancel(context.Background())
	// It has no Proxy, since the upstream trusts the headers that come from the gate.
	p.transport = &http.Transport{
		DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
		TLSHandshakeTimeout: dialTimeout, ForceAttemptHTTP2: true,
		MaxIdleConnsPerHost: MaxIdle, IdleConnTimeout: idleTimeout,
		DisableCompression: true, // the caller says what it can decode
	}
	reverse := &httputil.ReverseProxy{
		Transport: p.transport, BufferPool: new(buffers), Rewrite: p.rewrite, ModifyResponse: p.answered, ErrorHandler: p.failed,
		ErrorLog: slog.NewLogLogger(o.Logger.Handler(), slog.LevelDebug), // it would report each stream that is closed
	}
	p.Handler = p.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodConnect {
			p.Refuse(w, r, errTunnel)
			return
		}
		if strings.Trim(upstream.Path, "/") != "" && climbs(r.URL.Path) {
			p.Refuse(w, r, errClimbing)
			return
		}
		defer p.report.ifEnded(r) // the reverse proxy panics to cut an answer short
		reverse.ServeHTTP(w, r)
	}))
	return p, nil
}

var (
	errTunnel   = &gate.Refusal{Status: http.StatusMethodNotAllowed, Code: "method_not_allowed", Text: "the gate opens no tunnels"}
	errClimbing = &gate.Refusal{Status: http.StatusBadRequest, Code: "invalid", Text: `the request's path must not have the segment ".."`}
)

// climbs reports whether some server could read a decoded path as leaving the one that it
// is joined to. Windows takes a backslash for a slash, and Java ends a name at a semicolon.
func climbs(path string) bool {
	for segment := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' || r == '\\' }) {
		if name, _, _ := strings.Cut(segment, ";"); name == ".." {
			return true
		}
	}
	return false
}

// EndStreams ends the event streams and WebSockets, now and from now on. Unlike other
// requests, they will not finish if a stopping server waits for them.
func (p *Proxy) EndStreams() { p.drain() }

// Close ends every request.
func (p *Proxy) Close() {
	p.drain()
	p.Gate.Close()
	p.transport.CloseIdleConnections()
}

// rewrite runs after the headers that Connection names have been dropped, so a caller
// cannot have the gate's own removed.
func (p *Proxy) rewrite(r *httputil.ProxyRequest) {
	out := r.Out.Header
	removeReserved(out)
	removeReserved(r.Out.Trailer)
	// After an upgrade to h2c, the caller could send the upstream requests that the gate never sees.
	if upgrade := out["Upgrade"]; upgrade != nil && !strings.EqualFold(upgrade[0], "websocket") {
		delete(out, "Upgrade")
		delete(out, "Connection")
	}
	// The reverse proxy would drop what it cannot parse, and the query may be signed.
	r.Out.URL.RawQuery = r.In.URL.RawQuery
	r.SetURL(p.upstream)
	r.SetXForwarded()
	out["X-Forwarded-Proto"][0] = p.Scheme(r.In)
	gate.CallOf(r.In.Context()).Identify(out)
}

func (p *Proxy) answered(answer *http.Response) error {
	ctx := answer.Request.Context()
	call := gate.CallOf(ctx)
	p.report.answered(call, answer.StatusCode)
	if isStream(answer) {
		stop := context.AfterFunc(p.draining, func() { p.End(call, gate.ErrStopping) })
		context.AfterFunc(ctx, func() { stop() })
	}
	return nil
}

// isStream is false for events that answer a POST, which is how MCP sends one result.
func isStream(answer *http.Response) bool {
	return answer.StatusCode == http.StatusSwitchingProtocols ||
		answer.Request.Method == http.MethodGet && strings.HasPrefix(answer.Header.Get("Content-Type"), "text/event-stream")
}

// failed answers a request to which the upstream has not.
func (p *Proxy) failed(w http.ResponseWriter, r *http.Request, err error) {
	switch ended := gate.Ended(r.Context()); {
	case ended != nil:
		p.Refuse(w, r, ended)
	case errors.Is(r.Context().Err(), context.Canceled):
		p.report.answered(gate.CallOf(r.Context()), statusCallerLeft)
		panic(http.ErrAbortHandler) // returning would send a 200
	default:
		p.Refuse(w, r, &gate.Refusal{Status: http.StatusBadGateway, Code: "bad_gateway", Text: "the service did not answer", Cause: err})
	}
}

// buffers is an [httputil.BufferPool]. Without one, each request allocates its own.
type buffers struct{ pool sync.Pool }

func (b *buffers) Get() []byte {
	if spare, ok := b.pool.Get().(*[bufferSize]byte); ok {
		return spare[:]
	}
	return make([]byte, bufferSize)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[bufferSize]byte)(buffer)) }
