package nodetest

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/internal/runfile"
)

// JSON is an object, to send or to compare an answer with.
type JSON map[string]any

// Caller sends raw requests to one node. It is safe for concurrent use.
type Caller struct {
	t      testing.TB
	http   *http.Client
	base   string
	header http.Header
}

func newCaller(t testing.TB, node runfile.File) Caller {
	transport := &http.Transport{ForceAttemptHTTP2: true}
	t.Cleanup(transport.CloseIdleConnections)
	if cert, err := x509.ParseCertificate(node.Certificate); err == nil {
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: cert.DNSNames[0]}
		transport.TLSClientConfig.RootCAs.AddCert(cert)
	}
	return Caller{t, &http.Client{
		Transport: transport, Timeout: patience,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, node.URL, http.Header{}}
}

// With returns a caller that also sends a header.
func (c Caller) With(name, value string) Caller {
	c.header = c.header.Clone()
	c.header.Set(name, value)
	return c
}

// WithKey returns a caller that sends an API key.
func (c Caller) WithKey(apiKey string) Caller { return c.With("X-API-Key", apiKey) }

// Key returns the API key that c sends.
func (c Caller) Key() string { return c.header.Get("X-API-Key") }

// Get is [Caller.Do] with no body.
func (c Caller) Get(path string) Answer {
	c.t.Helper()
	return c.Do(http.MethodGet, path, nil)
}

// Post is [Caller.Do] with POST.
func (c Caller) Post(path string, body any) Answer {
	c.t.Helper()
	return c.Do(http.MethodPost, path, body)
}

// Do sends a string as it is, nil as no body, and anything else as JSON. It
// fails the test if the answer breaks a rule that holds for every route, or is
// not as /openapi.json describes it.
func (c Caller) Do(method, path string, body any) Answer {
	c.t.Helper()
	a := Answer{t: c.t}
	var data []byte
	var err error
	if text, ok := body.(string); ok {
		data = []byte(text)
	} else if body != nil {
		data, err = json.Marshal(body)
	}
	a.request = fmt.Sprintf("%s %.200s %.200s", method, path, data)
	if err == nil {
		err = c.send(method, path, data, &a)
	}
	if err == nil {
		err = a.checkManners(method)
	}
	if err != nil {
		c.t.Error(a.blame(err))
	}
	return a
}

func (c Caller) send(method, path string, body []byte, a *Answer) error {
	req, err := http.NewRequestWithContext(c.t.Context(), method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header = c.header.Clone()
	resp, err := c.http.Do(req)
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	a.Status, a.Proto, a.Header = resp.StatusCode, resp.Proto, resp.Header
	if a.Body, err = io.ReadAll(resp.Body); err != nil {
		return err
	}
	return Conforms(req, body, *a)
}

// Await repeats a GET until its answer would pass [Answer.Want].
func (c Caller) Await(path string, status int, want any) (a Answer) {
	c.t.Helper()
	Eventually(c.t, func() error {
		a = c.Get(path)
		return a.check(status, want)
	})
	return a
}
