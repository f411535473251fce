package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/idmesh/idmesh/internal/openfiles"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/gate"
	"github.com/idmesh/idmesh/node/internal/gateproxy"
	"github.com/idmesh/idmesh/node/internal/tlsfiles"
)

// GateOptions are the arguments of [StartGate].
type GateOptions struct {
	// Node returns a client of the node that decides. It is called again after contact
	// is lost. The client needs an API key, of any scope, only if reads are private.
	Node func() (*client.Client, error)
	// Service names one of that node's services, and Upstream is where it runs.
	Service  string
	Upstream *url.URL
	// Scope, if set, is required of every caller.
	Scope string
	// Listen is the host and port to serve. With TLSCert and TLSKey, which name PEM
	// files that may be renewed, it is served by TLS.
	Listen, TLSCert, TLSKey string
	// MetricsListen, if set, is a host and port on which to serve /metrics and /healthz.
	MetricsListen string
	// Logger is told who called what. Nil is slog.Default.
	Logger *slog.Logger
}

// Gate is a running `idmesh gate`: a reverse proxy that passes on only the requests
// that a node admits to a service.
type Gate struct {
	proxy           *gateproxy.Proxy
	servers         []*http.Server
	url, metricsURL string

	workers sync.WaitGroup
	running context.Context
	stop    context.CancelCauseFunc
}

// StartGate returns once the gate is in contact with its node and is serving. ctx
// bounds only the start.
func StartGate(ctx context.Context, o GateOptions) (*Gate, error) {
	if o.Node == nil || o.Upstream == nil {
		return nil, errors.New("a gate needs a node and an upstream")
	}
	o.Logger = cmp.Or(o.Logger, slog.Default())
	open := gateCapacity(openfiles.Current())
	metrics := prometheus.NewRegistry()
	metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	proxy, err := gateproxy.Start(ctx, gate.Options{Node: o.Node, Service: o.Service, Scope: o.Scope, MaxOpen: open, Logger: o.Logger}, o.Upstream, metrics)
	if err != nil {
		return nil, err
	}
	if open < gate.DefaultMaxOpen {
		o.Logger.Info("the limit on open files bounds the gate's requests; raise `ulimit -n` for more", "requests", open)
	}
	g := &Gate{proxy: proxy}
	g.running, g.stop = context.WithCancelCause(context.Background())
	if err = g.serveProxy(o, open); err == nil && o.MetricsListen != "" {
		err = g.serveMetrics(o, metrics)
	}
	if err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

// gateCapacity returns how many requests may be open. For each, the callers get three
// files (see [Gate.serveProxy]), the upstream one, and the node and all else one.
func gateCapacity(files openfiles.Limit) int { return min(gate.DefaultMaxOpen, int(files)/5) }

func (g *Gate) serveProxy(o GateOptions, open int) (err error) {
	var files *tlsfiles.Pair
	if o.TLSCert != "" || o.TLSKey != "" {
		if files, err = tlsfiles.Load(tlsfiles.Paths{Cert: o.TLSCert, Key: o.TLSKey}, o.Logger); err != nil {
			return fmt.Errorf("loading the gate's certificate and key: %w", errors.Unwrap(err))
		}
		g.workers.Go(func() { files.Follow(g.running) })
	}
	socket, err := net.Listen("tcp", o.Listen)
	if err != nil {
		return fmt.Errorf("cannot serve the gate: %w", err)
	}
	addr := socket.Addr().(*net.TCPAddr)
	// The server stops counting a connection that becomes a WebSocket, and the socket does not.
	socket, g.url = netutil.LimitListener(socket, 3*open+closingConnections), "http://"+addr.String()
	if files != nil {
		socket = tls.NewListener(socket, &tls.Config{GetCertificate: files.GetCertificate, NextProtos: []string{"h2", "http/1.1"}})
		g.url = "https://" + addr.String()
	} else if !addr.IP.IsLoopback() {
		o.Logger.Warn("the gate listens beyond loopback without TLS, so tokens travel in the clear", "listen", o.Listen)
	}
	// A stream has no end, so neither reading nor writing has a deadline.
	g.serve(socket, newServer(g.proxy, clientLimits{header: headerTimeout, idle: idleTimeout, connections: 2 * open}, o.Logger))
	return nil
}

// serveMetrics uses a port of its own, since every path on the other is the service's.
func (g *Gate) serveMetrics(o GateOptions, metrics prometheus.Gatherer) error {
	socket, err := net.Listen("tcp", o.MetricsListen)
	if err != nil {
		return fmt.Errorf("cannot serve the gate's metrics: %w", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(metrics, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if g.proxy.Stats().Watching {
			fmt.Fprintln(w, "ok")
		} else {
			http.Error(w, "the gate is not in contact with its node", http.StatusServiceUnavailable)
		}
	})
	g.metricsURL = "http://" + socket.Addr().String()
	g.serve(socket, newServer(mux, standardClientLimits(minConnections), o.Logger))
	return nil
}

func (g *Gate) serve(socket net.Listener, server *http.Server) {
	g.servers = append(g.servers, server)
	g.workers.Go(func() {
		if err := server.Serve(socket); !errors.Is(err, http.ErrServerClosed) {
			g.stop(fmt.Errorf("serving %s: %w", socket.Addr(), err))
		}
	})
}

// URL returns where the gate serves.
func (g *Gate) URL() string { return g.url }

// MetricsURL returns where it serves /metrics and /healthz, or "".
func (g *Gate) MetricsURL() string { return g.metricsURL }

// Audience returns that of the gate's service.
func (g *Gate) Audience() string { return g.proxy.Audience() }

// Done is closed when the gate has failed or been closed. [Gate.Close] then says why.
func (g *Gate) Done() <-chan struct{} { return g.running.Done() }

// Close ends the streams at once, and gives other requests a few seconds to finish.
func (g *Gate) Close() error {
	g.proxy.EndStreams()
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	for _, server := range g.servers {
		if server.Shutdown(ctx) != nil {
			_ = server.Close() // its only errors are the socket's, which is closed
		}
	}
	g.proxy.Close()
	g.stop(nil)
	g.workers.Wait()
	if err := context.Cause(g.running); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
