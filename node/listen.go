package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"

	ma "github.com/multiformats/go-multiaddr"

	"github.com/idmesh/idmesh/node/internal/runfile"
)

const (
	defaultPeerPort = 7421

	// A client that is slower than these is holding a connection, not using it.
	headerTimeout = 10 * time.Second
	readTimeout   = 30 * time.Second
	writeTimeout  = 60 * time.Second
	idleTimeout   = 2 * time.Minute
	maxHeaders    = 32 << 10
	// drainTimeout is how long requests in progress get to finish at Close.
	drainTimeout = 5 * time.Second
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

func (n *Node) inHome(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(n.options.Home, path)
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
		pair, err := tls.LoadX509KeyPair(n.inHome(config.TLSCert), n.inHome(config.TLSKey))
		if err != nil {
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
	server := &http.Server{
		Handler: handler, MaxHeaderBytes: maxHeaders,
		ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
		ErrorLog: slog.NewLogLogger(n.options.Logger.Handler(), slog.LevelWarn),
	}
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

// peerAddresses returns the configured addresses. With none, a second node on a
// machine takes a free port rather than fail: members learn it from its statements.
func (n *Node) peerAddresses() (listen, announce []ma.Multiaddr, err error) {
	texts := n.options.Config.P2P.Listen
	if len(texts) == 0 {
		port := strconv.Itoa(defaultPeerPort)
		if !isFree("127.0.0.1:" + port) {
			n.options.Logger.Info("the default port for peers is taken, so a free one is used", "port", defaultPeerPort)
			port = "0"
		}
		texts = []string{"/ip4/127.0.0.1/tcp/" + port, "/ip4/127.0.0.1/udp/" + port + "/quic-v1"}
	}
	if listen, err = parseAddresses("p2p.listen", texts); err != nil {
		return nil, nil, err
	}
	announce, err = parseAddresses("p2p.announce", n.options.Config.P2P.Announce)
	return listen, announce, err
}

func isFree(addr string) bool {
	tcp, err := net.Listen("tcp", addr)
	if err != nil || tcp.Close() != nil {
		return false
	}
	udp, err := net.ListenPacket("udp", addr)
	return err == nil && udp.Close() == nil
}
