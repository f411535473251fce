package node

import (
	"bufio"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"
)

// limitedServer reads each body, and answers /endless until the client is gone.
type limitedServer struct {
	t       *testing.T
	addr    string
	stalled chan error
}

// serveWithin applies only the limits that change sets.
func serveWithin(t *testing.T, change func(*clientLimits)) limitedServer {
	limits := clientLimits{time.Hour, time.Hour, time.Hour, time.Hour, maxConnections}
	change(&limits)
	s := limitedServer{t: t, stalled: make(chan error, 1)}
	server := httptest.NewUnstartedServer(nil)
	server.Config = newServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		_, err := io.Copy(io.Discard, req.Body)
		if req.URL.Path == "/endless" {
			for chunk := make([]byte, 64<<10); err == nil; {
				_, err = w.Write(chunk)
			}
			s.stalled <- err
		}
	}), limits, slog.New(slog.DiscardHandler))
	go func() { _ = server.Config.Serve(server.Listener) }()
	t.Cleanup(func() { _ = server.Config.Close() })
	s.addr = server.Listener.Addr().String()
	return s
}

func (s limitedServer) send(text string) net.Conn {
	s.t.Helper()
	conn, err := net.Dial("tcp", s.addr)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	_, _ = io.WriteString(conn, text) // reading shows whether it was dropped
	return conn
}

func (s limitedServer) wantStatus(conn net.Conn, want int) net.Conn {
	s.t.Helper()
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil || resp.Body.Close() != nil || resp.StatusCode != want {
		s.t.Fatalf("got %v, %v; want status %d", resp, err, want)
	}
	return conn
}

func (s limitedServer) wantDropped(conn net.Conn) {
	s.t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		s.t.Fatal("the connection is still open")
	}
}

const (
	wholeRequest = "GET / HTTP/1.1\r\nHost: node\r\n\r\n"
	halfHeaders  = "GET / HTTP/1.1\r\nHost: no"
	bodyToCome   = "POST / HTTP/1.1\r\nHost: node\r\nContent-Length: 1\r\nExpect: 100-continue\r\n\r\n"
)

func TestSlowClientsTimeOut(t *testing.T) {
	t.Parallel()
	const soon = 50 * time.Millisecond
	for sent, limit := range map[string]func(*clientLimits){
		"":           func(l *clientLimits) { l.header = soon },
		halfHeaders:  func(l *clientLimits) { l.header = soon },
		bodyToCome:   func(l *clientLimits) { l.read = soon },
		wholeRequest: func(l *clientLimits) { l.idle = soon },
	} {
		s := serveWithin(t, limit)
		s.wantDropped(s.send(sent))
	}

	s := serveWithin(t, func(l *clientLimits) { l.write = soon })
	s.send("GET /endless HTTP/1.1\r\nHost: node\r\n\r\n")
	select {
	case err := <-s.stalled:
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("writing to a client that does not read gave %v", err)
		}
	case <-time.After(time.Minute):
		t.Error("a client that does not read holds its handler")
	}
}

func TestSilentConnectionsGiveWayAndBusyOnesDoNot(t *testing.T) {
	t.Parallel()
	s := serveWithin(t, func(l *clientLimits) { l.connections = 3 })
	busy := func() net.Conn { return s.wantStatus(s.send(bodyToCome), http.StatusContinue) }
	served := []net.Conn{busy()}
	for _, silent := range []net.Conn{s.send(""), s.send(halfHeaders)} {
		served = append(served, busy())
		s.wantDropped(silent)
	}
	s.wantDropped(s.send(wholeRequest))
	for _, conn := range served {
		_, _ = io.WriteString(conn, "x")
		s.wantStatus(conn, http.StatusOK)
	}

	// They are idle a moment after their answers, and then give way too.
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		if _, err := s.send(wholeRequest).Read(make([]byte, 1)); err == nil {
			break
		} else if time.Now().After(deadline) {
			t.Fatalf("idle connections keep a client out: %v", err)
		}
	}
}
