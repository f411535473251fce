package gateproxy_test

import (
	"crypto/x509"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestOverHTTP2ARevocationEndsOnlyThatAgentsStream(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	lender := httptest.NewUnstartedServer(nil) // of a certificate, and a client that trusts it
	lender.EnableHTTP2 = true
	lender.StartTLS()
	defer lender.Close()
	cert, both := lender.TLS.Certificates[0], n.Path("gate.pem")
	if err := os.WriteFile(both, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(cert.PrivateKey))})...,
	), 0o600); err != nil {
		t.Fatal(err)
	}
	l := newLedger(t, n, func(o *node.GateOptions) { o.TLSCert, o.TLSKey = both, both })
	l.http = lender.Client()

	good, bad := l.register(n, "good"), l.register(n, "bad").withToken()
	staying := must(l.send(good.request(http.MethodGet, "/events", ""))) //nolint:bodyclose // it is closed, but the linter loses it in must
	defer func() { _ = staying.Body.Close() }()
	ending := must(l.send(bad.request(http.MethodGet, "/events", ""))) //nolint:bodyclose // it is closed, but the linter loses it in must
	defer func() { _ = ending.Body.Close() }()
	bad.revoke(n)
	if _, err := io.ReadAll(ending.Body); err == nil || ending.ProtoMajor != 2 {
		t.Errorf("the stream of %s ended with %v", ending.Proto, err)
	}
	if got := l.passed(good.request(http.MethodPost, "/pay", "pay 1")); got.Body != "pay 1" {
		t.Errorf("the service got %q", got.Body)
	}
	l.until("one stream to be left", func() bool { return l.serving.Load() == 1 })
}
