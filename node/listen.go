package node

import (
	"cmp"
	"container/list"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/runfile"
)

// apiSocket is the API's port, bound but not yet served.
type apiSocket struct {
	net.Listener
	url         string
	certificate *x509.Certificate // nil unless it speaks TLS
}

func (s apiSocket) runfile(apiKey string) runfile.File {
	file := runfile.File{URL: s.url, APIKey: apiKey, PID: os.Getpid()}
	if s.certificate != nil {
		file.Certificate = s.certificate.Raw
	}
	return file
}

// readText reads a file that a setting names. A relative path starts at the home.
func (n *Node) readText(path string) ([]byte, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(n.options.Home, path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if data, err = usertext.Decode(data); err != nil {
		return nil, fmt.Errorf("%s is not PEM: %w", path, err)
	}
	return data, nil
}

func (n *Node) listen() (apiSocket, error) {
	config := n.options.Config.API
	listener, err := net.Listen("tcp", config.Listen)
	if err != nil {
		return apiSocket{}, fmt.Errorf("cannot serve the API: %w", err)
	}
	n.onClose(func() error {
		if err := listener.Close(); !errors.Is(err, net.ErrClosed) {
			return err
		}
		return nil
	})
	addr := *listener.Addr().(*net.TCPAddr)
	exposed := !addr.IP.IsLoopback()
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	socket := apiSocket{Listener: listener, url: "http://" + addr.String()}
	if config.TLSCert != "" {
		chain, badChain := n.readText(config.TLSCert)
		key, badKey := n.readText(config.TLSKey)
		pair, err := tls.X509KeyPair(chain, key)
		if err := cmp.Or(badChain, badKey, err); err != nil {
			return apiSocket{}, fmt.Errorf("loading api.tls_cert and api.tls_key: %w", err)
		}
		if time.Now().After(pair.Leaf.NotAfter) {
			n.options.Logger.Warn("api.tls_cert has expired, so clients will refuse the API", "expired", pair.Leaf.NotAfter)
		}
		secured := tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{pair}, NextProtos: []string{"h2", "http/1.1"}})
		socket = apiSocket{secured, "https://" + addr.String(), pair.Leaf}
	} else if exposed {
		n.options.Logger.Warn("the API listens beyond loopback without TLS, so API keys travel in the clear", "listen", config.Listen)
	}
	n.url = socket.url
	return socket, nil
}

func newServer(handler http.Handler, limits clientLimits, log *slog.Logger) *http.Server {
	conns := &connections{limit: limits.connections, open: map[net.Conn]*list.Element{}}
	server := &http.Server{
		Handler: handler, MaxHeaderBytes: maxHeaders, ConnState: conns.track,
		ReadHeaderTimeout: limits.header, ReadTimeout: limits.read, WriteTimeout: limits.write, IdleTimeout: limits.idle,
		ErrorLog: slog.NewLogLogger(quietHandshakes{log.Handler()}, slog.LevelWarn),
	}
	server.RegisterOnShutdown(conns.closeUnused)
	return server
}

// quietHandshakes lowers net/http's line about a failed TLS handshake to the debug
// level. Any port scan or TCP health check causes one.
type quietHandshakes struct{ slog.Handler }

func (h quietHandshakes) Handle(ctx context.Context, r slog.Record) error {
	if strings.HasPrefix(r.Message, "http: TLS handshake error") {
		if r.Level = slog.LevelDebug; !h.Enabled(ctx, r.Level) {
			return nil
		}
	}
	return h.Handler.Handle(ctx, r)
}

func (n *Node) serve(socket apiSocket, handler http.Handler) {
	server := newServer(handler, standardClientLimits(), n.options.Logger)
	go func() {
		if err := server.Serve(socket); !errors.Is(err, http.ErrServerClosed) {
			n.fail(fmt.Errorf("serving the API: %w", err))
		}
	}()
	n.onClose(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		if err := server.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		return server.Close()
	})
}

// connections bounds those that are open. One too many displaces whichever has
// waited longest for a request, so silent clients cannot keep others out. If
// all the others are being served, that is the newcomer itself.
type connections struct {
	limit int

	mu      sync.Mutex
	open    map[net.Conn]*list.Element // its place in waiting, or nil while it is served
	waiting list.List                  // of waiter, oldest first
	closing bool
}

type waiter struct {
	conn   net.Conn
	unused bool // it has yet to carry a request
}

func (c *connections) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	place, known := c.open[conn]
	if place != nil {
		c.waiting.Remove(place)
	}
	switch {
	case state == http.StateNew:
		place = c.waiting.PushBack(waiter{conn, true})
		if c.open[conn] = place; c.closing {
			c.drop(place)
		} else if len(c.open) > c.limit {
			c.drop(c.waiting.Front())
		}
	case !known: // it was dropped
	case state == http.StateIdle:
		c.open[conn] = c.waiting.PushBack(waiter{conn, false})
	case state == http.StateActive:
		c.open[conn] = nil
	default:
		delete(c.open, conn)
	}
}

// drop does not wait, since closing TLS can take seconds. The caller holds c.mu.
func (c *connections) drop(place *list.Element) {
	conn := c.waiting.Remove(place).(waiter).conn
	delete(c.open, conn)
	go func() { _ = conn.Close() }() // no answer is owed on it
}

// closeUnused drops the spares that clients open, for which Shutdown would wait
// five seconds.
func (c *connections) closeUnused() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closing = true
	for _, place := range c.open {
		if place != nil && place.Value.(waiter).unused {
			c.drop(place)
		}
	}
}
