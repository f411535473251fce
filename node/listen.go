package node

import (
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
	"strings"

	"golang.org/x/net/netutil"

	"github.com/idmesh/idmesh/node/internal/runfile"
	"github.com/idmesh/idmesh/node/internal/tlsfiles"
)

// listen takes the API's port, which is not served yet.
func (n *Node) listen() (net.Listener, error) {
	config := n.options.Config.API
	listener, err := net.Listen("tcp", config.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the API: %w", err)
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
	n.url = "http://" + addr.String()
	if config.TLSCert != "" {
		if n.tls, err = tlsfiles.Load(tlsPaths(n.options.Home, config), n.options.Logger); err != nil {
			return nil, err
		}
		n.url = "https://" + addr.String()
		n.background(n.tls.Follow)
	} else if exposed {
		n.options.Logger.Warn("the API listens beyond loopback without TLS, so API keys travel in the clear", "listen", config.Listen)
	}
	return listener, nil
}

func tlsPaths(home string, config APIConfig) tlsfiles.Paths {
	return tlsfiles.Paths{Cert: inHome(home, config.TLSCert), Key: inHome(home, config.TLSKey)}
}

// publish tells commands where the node is, and keeps up the certificate that
// they pin.
func (n *Node) publish(lock *runfile.Held, apiKey string) error {
	file := runfile.File{URL: n.url, APIKey: apiKey, PID: os.Getpid()}
	if n.tls == nil {
		return lock.Publish(file)
	}
	return n.tls.Announce(func(leaf *x509.Certificate) error {
		file.Certificate = leaf.Raw
		return lock.Publish(file)
	})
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

func (n *Node) serve(socket net.Listener, handler http.Handler) error {
	limit, err := n.connectionLimit()
	if err != nil {
		return err
	}
	// Connections are dropped in the background, and a flood could outrun that.
	socket = netutil.LimitListener(socket, limit+closingConnections)
	if n.tls != nil {
		socket = tls.NewListener(socket, &tls.Config{GetCertificate: n.tls.GetCertificate, NextProtos: []string{"h2", "http/1.1"}})
	}
	server := newServer(handler, standardClientLimits(limit), n.options.Logger)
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
	return nil
}
