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
	"strings"
	"time"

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
		pair, err := loadCertificate(n.options.Home, config)
		if err != nil {
			return apiSocket{}, err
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

func loadCertificate(home string, config APIConfig) (tls.Certificate, error) {
	chain, badChain := readPEM(home, config.TLSCert)
	key, badKey := readPEM(home, config.TLSKey)
	pair, err := tls.X509KeyPair(chain, key)
	if err := cmp.Or(badChain, badKey, err); err != nil {
		return pair, fmt.Errorf("loading api.tls_cert and api.tls_key: %w", err)
	}
	return pair, nil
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
