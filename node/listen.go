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
	"os"
	"path/filepath"
	"sync"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/runfile"
)

// apiSocket is the API's port, bound but not yet served.
type apiSocket struct {
	net.Listener
	url         string
	certificate []byte // DER, if it speaks TLS
}

func (s apiSocket) runfile(apiKey string) runfile.File {
	return runfile.File{URL: s.url, APIKey: apiKey, PID: os.Getpid(), Certificate: s.certificate}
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
		secured := tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{pair}, NextProtos: []string{"h2", "http/1.1"}})
		socket = apiSocket{secured, "https://" + addr.String(), pair.Certificate[0]}
	} else if exposed {
		n.options.Logger.Warn("the API listens beyond loopback without TLS, so API keys travel in the clear", "listen", config.Listen)
	}
	n.url = socket.url
	return socket, nil
}

func (n *Node) serve(socket apiSocket, handler http.Handler) {
	unused := &unusedConns{conns: map[net.Conn]bool{}}
	server := &http.Server{
		Handler: handler, MaxHeaderBytes: maxHeaders, ConnState: unused.track,
		ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
		ErrorLog: slog.NewLogLogger(n.options.Logger.Handler(), slog.LevelWarn),
	}
	server.RegisterOnShutdown(unused.close)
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

// unusedConns is the connections that have yet to carry a request. Clients open
// such spares, and Shutdown would wait five seconds for them.
type unusedConns struct {
	mu      sync.Mutex
	conns   map[net.Conn]bool
	closing bool
}

func (u *unusedConns) track(conn net.Conn, state http.ConnState) {
	u.mu.Lock()
	defer u.mu.Unlock()
	switch {
	case state != http.StateNew:
		delete(u.conns, conn)
	case u.closing:
		_ = conn.Close() // nothing was asked on it
	default:
		u.conns[conn] = true
	}
}

func (u *unusedConns) close() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.closing = true
	for conn := range u.conns {
		_ = conn.Close()
	}
}
