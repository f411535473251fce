package node_test

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/internal/runfile"
)

func hostOf(n *nodetest.Node) string {
	_, host, _ := strings.Cut(n.URL(), "://")
	return host
}

func TestATakenPort(t *testing.T) {
	t.Parallel()
	holder, n := nodetest.Founder(t), nodetest.New(t).Init("n1", "")
	n.Options.Config.API.Listen = hostOf(holder)
	wantError(t, tryStart(t, n), hostOf(holder), syscall.EADDRINUSE)
	n.Options.Config.API.Listen = "127.0.0.1:0"
	must(t, tryStart(t, n))
}

// withTLS gives a home a certificate that does not name the address it is on.
func withTLS(t *testing.T, n *nodetest.Node) *nodetest.Node {
	t.Helper()
	return withTLSUntil(t, n, time.Now().Add(time.Hour))
}

func withTLSUntil(t *testing.T, n *nodetest.Node, expiry time.Time) *nodetest.Node {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{"id.example.org"}, NotAfter: expiry}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	write(t, n.Path("cert.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})))
	write(t, n.Path("key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})))
	n.Options.Config.API.TLSCert, n.Options.Config.API.TLSKey = "cert.pem", n.Path("key.pem")
	return n
}

func TestTLS(t *testing.T) {
	t.Parallel()
	n := withTLS(t, nodetest.New(t).Init("n1", "")).Start()
	if a := n.Admin.Register("bot", key); a.Proto != "HTTP/2.0" || !strings.HasPrefix(n.URL(), "https://") {
		t.Errorf("%s speaks %s", n.URL(), a.Proto)
	}
	local, err := client.Local(n.Options.Home)
	must(t, err)
	_, err = local.APIKeys(t.Context())
	must(t, err)

	for url, cause := range map[string]string{n.URL(): "certificate", "http://" + hostOf(n): ""} {
		outside, err := client.New(url, "")
		must(t, err)
		_, err = outside.Status(t.Context())
		wantError(t, err, cause, nil)
	}
	nodetest.Eventually(t, func() error {
		if !strings.Contains(n.Log(), `level=DEBUG msg="http: TLS handshake error`) {
			return errors.New("no failed handshake is in the debug log")
		}
		return nil
	})
	if strings.Contains(n.Log(), "level=WARN") {
		t.Error("a good certificate or a stranger has caused a warning")
	}
}

func TestAnExpiredCertificateIsReported(t *testing.T) {
	t.Parallel()
	expiry := time.Date(2020, 1, 31, 0, 0, 0, 0, time.UTC)
	n := withTLSUntil(t, nodetest.New(t).Init("n1", ""), expiry).Start()
	if !strings.Contains(n.Log(), `level=WARN msg="the TLS certificate has expired`) {
		t.Error("there is no warning")
	}
}

func TestTheLocalClientPinsTheCertificate(t *testing.T) {
	t.Parallel()
	n, impostor := withTLS(t, nodetest.New(t).Init("n1", "")).Start(), withTLS(t, nodetest.New(t).Init("n1", "")).Start()
	file, err := runfile.Read(n.Options.Home)
	must(t, err)
	file.URL = impostor.URL()
	text, err := json.Marshal(file)
	must(t, err)
	write(t, n.Path("running.json"), string(text))

	local, err := client.Local(n.Options.Home)
	must(t, err)
	_, err = local.Status(t.Context())
	wantError(t, err, "not that of this home's node", nil)
}

func TestTLSFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	n := withTLS(t, nodetest.New(t).Init("n1", ""))
	cert, secret := read(t, n.Path("cert.pem")), read(t, n.Path("key.pem"))
	write(t, n.Path("cert.pem"), "\ufeff"+strings.ReplaceAll(cert, "\n", "\r\n"))
	write(t, n.Path("key.pem"), "\xff\xfe"+strings.Join(strings.Split(secret, ""), "\x00")+"\x00")
	must(t, tryStart(t, n))

	write(t, withTLS(t, n).Path("key.pem"), secret)
	wantError(t, tryStart(t, n), "private key does not match", nil)
	n.Options.Config.API.TLSCert = "absent.pem"
	wantError(t, tryStart(t, n), n.Path("absent.pem"), nil)
}

func TestCloseFinishesRequestsAndDropsSpareConnections(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	dial := func() net.Conn {
		conn, err := net.Dial("tcp", hostOf(n))
		must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	spare, busy := dial(), dial()
	answers := bufio.NewReader(busy)
	wantStatus := func(want int) {
		resp, err := http.ReadResponse(answers, nil)
		must(t, err)
		if must(t, resp.Body.Close()); resp.StatusCode != want {
			t.Fatalf("got %s, want %d", resp.Status, want)
		}
	}
	body, err := json.Marshal(nodetest.Anchor(key))
	must(t, err)
	fmt.Fprintf(busy, "POST /v1/anchors/issue HTTP/1.1\r\nHost: node\r\nX-API-Key: %s\r\nContent-Length: %d\r\nExpect: 100-continue\r\n\r\n", n.Admin.Key(), len(body))
	wantStatus(http.StatusContinue) // so the handler is waiting for the body

	closed := make(chan error)
	go func() { closed <- n.Close() }()
	// If Close waited for the spare, the request would run out of time with it.
	_, _ = io.Copy(io.Discard, spare)
	fmt.Fprintf(busy, "%s", body)
	wantStatus(http.StatusCreated)
	must(t, <-closed)
}
