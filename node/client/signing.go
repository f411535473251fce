package client

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/httpsig"
)

// SigningTransport signs each request with an agent's Ed25519 key, by RFC 9421, and
// sends it through next, or through [http.DefaultTransport] if next is nil.
//
// The signature covers the method, host, path and query, and the type and digest of any
// body. A body is therefore read twice: through the request's GetBody or, if it has
// none, from a copy of at most 32 MiB.
//
// After a redirect to another host, or from HTTPS to HTTP, nothing is signed. One
// service could otherwise make the agent call another.
func SigningTransport(key *identity.PrivateKey, next http.RoundTripper) http.RoundTripper {
	return &signingTransport{func() (*identity.PrivateKey, error) { return key, nil }, next}
}

// SigningTransport is [SigningTransport] with the agent's present key, so it follows rotations.
func (a *Agent) SigningTransport(next http.RoundTripper) http.RoundTripper {
	return &signingTransport{a.signingKey, next}
}

type signingTransport struct {
	key  func() (*identity.PrivateKey, error)
	next http.RoundTripper
}

func (t *signingTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !redirectedAway(req) {
		req = req.Clone(req.Context())
		if err := t.sign(req); err != nil {
			if req.Body != nil {
				_ = req.Body.Close() // a RoundTripper must, even when it fails
			}
			return nil, fmt.Errorf("signing the request: %w", err)
		}
	}
	return cmp.Or(t.next, http.DefaultTransport).RoundTrip(req)
}

// redirectedAway reports whether any redirect on the way to req changed its host, or left HTTPS.
func redirectedAway(req *http.Request) bool {
	for ; req.Response != nil; req = req.Response.Request {
		from, to := req.Response.Request, req.URL
		if from == nil || from.URL.Scheme == "https" && to.Scheme != "https" ||
			httpsig.Authority(from.URL.Scheme, from.URL.Host) != httpsig.Authority(to.Scheme, to.Host) {
			return true
		}
	}
	return false
}

func (t *signingTransport) sign(req *http.Request) error {
	if req.Header == nil {
		req.Header = http.Header{}
	}
	if req.Body != nil && req.Body != http.NoBody {
		if err := setDigest(req); err != nil {
			return err
		}
	}
	key, err := t.key()
	if err != nil {
		return err
	}
	return httpsig.Sign(httpsig.Request{
		Method: cmp.Or(req.Method, http.MethodGet), Scheme: req.URL.Scheme, Host: cmp.Or(req.Host, req.URL.Host),
		Target: req.URL.RequestURI(), Header: req.Header,
	}, key, time.Now())
}

func setDigest(req *http.Request) error {
	if req.GetBody == nil {
		if err := makeRepeatable(req); err != nil {
			return err
		}
	}
	body, err := req.GetBody()
	if err != nil {
		return err
	}
	digest, err := httpsig.Digest(body)
	req.Header.Set("Content-Digest", digest)
	return cmp.Or(err, body.Close())
}

// makeRepeatable moves the body of req into memory.
func makeRepeatable(req *http.Request) error {
	data, err := io.ReadAll(io.LimitReader(req.Body, maxUnrepeatableBody+1))
	if err != nil {
		return err
	}
	if len(data) > maxUnrepeatableBody {
		return fmt.Errorf("a body of over %d bytes needs the request's GetBody, so that it can be read twice", maxUnrepeatableBody)
	}
	err = req.Body.Close()
	req.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }
	req.Body, req.ContentLength = io.NopCloser(bytes.NewReader(data)), int64(len(data))
	return err
}
