package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/internal/runfile"
	"github.com/idmesh/idmesh/node/wire"
)

// The error of [Local] wraps ErrNotRunning if the home has no running node, and
// ErrStarting as well if one is starting or stopping there.
var (
	ErrNotRunning = runfile.ErrNotRunning
	ErrStarting   = runfile.ErrStarting
)

// transport is shared, so that a program may make a client for each call.
var transport = &http.Transport{
	Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true,
	MaxIdleConnsPerHost: maxIdle, IdleConnTimeout: idleTimeout,
}

// Client talks to one node. It is safe for concurrent use.
type Client struct {
	// HTTP sends the requests. It may be replaced before first use.
	HTTP *http.Client

	base   string
	apiKey string

	membershipMaxAge time.Duration
}

// New returns a client of the node at nodeURL. Reads need no apiKey unless the
// node is configured otherwise.
func New(nodeURL, apiKey string) (*Client, error) {
	u, err := url.Parse(strings.TrimSpace(nodeURL))
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" || strings.ContainsAny(nodeURL, "?#") {
		return nil, fmt.Errorf("%q is not a node's URL, such as http://127.0.0.1:7420", nodeURL)
	}
	return &Client{
		HTTP: &http.Client{
			Timeout:   timeout,
			Transport: transport,
			// A redirect would carry the API key to wherever it points.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		base:   strings.TrimRight(u.String(), "/"),
		apiKey: strings.TrimSpace(apiKey),
	}, nil
}

// Local returns an admin client of the node that is running in home.
func Local(home string) (*Client, error) {
	file, err := runfile.Read(home)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", home, err)
	}
	c, err := New(file.URL, file.APIKey)
	if err != nil {
		return nil, err
	}
	direct := transport.Clone()
	direct.Proxy = nil // which would see the admin key
	direct.TLSClientConfig = &tls.Config{
		InsecureSkipVerify: true, // the pin below is stricter
		VerifyConnection: func(state tls.ConnectionState) error {
			// The file is read again, since the certificate may have been renewed.
			now, _ := runfile.Read(home)
			if served := state.PeerCertificates[0].Raw; !bytes.Equal(served, file.Certificate) && !bytes.Equal(served, now.Certificate) {
				return errors.New("the certificate is not that of this home's node")
			}
			return nil
		},
	}
	c.HTTP.Transport = direct
	return c, nil
}

// URL returns the node's base URL.
func (c *Client) URL() string { return c.base }

// WithAPIKey returns a client of the same node that sends another key.
func (c *Client) WithAPIKey(apiKey string) *Client {
	changed := *c
	changed.apiKey = strings.TrimSpace(apiKey)
	return &changed
}

// Error is a node's refusal. Its text comes from the node and may hold anything.
type Error struct {
	StatusCode int
	Code       string // as in [wire.Error]
	Message    string
}

func (e *Error) Error() string { return e.Message }

// call sends body, unless it is nil, and decodes the answer as a T.
func call[T any](ctx context.Context, c *Client, method, path string, body any) (T, error) {
	answer, err := c.open(ctx, c.HTTP, method, path, body)
	if err != nil {
		var none T
		return none, err
	}
	return decode[T](c, answer)
}

func decode[T any](c *Client, body io.ReadCloser) (T, error) {
	var answer T
	data, err := c.readAll(body)
	if err != nil {
		return answer, err
	}
	if err := json.Unmarshal(data, &answer); err != nil {
		return answer, fmt.Errorf("%s does not answer as an idmesh node: %w", c.base, err)
	}
	return answer, nil
}

// callPatiently is [call] for one of many requests in a row, which waits out a
// rate limit or a full queue.
func callPatiently[T any](ctx context.Context, c *Client, method, path string, body any) (T, error) {
	for tries := 0; ; tries++ {
		answer, err := call[T](ctx, c, method, path, body)
		if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Code != "rate_limited" && refusal.Code != "overloaded" || tries == busyRetries {
			return answer, err
		}
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
			return answer, ctx.Err()
		}
	}
}

// get returns an answer as it was sent.
func (c *Client) get(ctx context.Context, path string) ([]byte, error) {
	answer, err := c.open(ctx, c.HTTP, http.MethodGet, path, nil)
	if err != nil {
		return nil, err
	}
	return c.readAll(answer)
}

func (c *Client) readAll(answer io.ReadCloser) ([]byte, error) {
	defer func() { _ = answer.Close() }()
	data, err := io.ReadAll(io.LimitReader(answer, maxAnswer))
	if err != nil {
		return nil, fmt.Errorf("reading the answer of %s: %w", c.base, err)
	}
	return data, nil
}

// withoutTimeout is for streams, whose callers bound the silences instead.
func (c *Client) withoutTimeout() *http.Client {
	unlimited := *c.HTTP
	unlimited.Timeout = 0
	return &unlimited
}

// open returns the body of a successful answer, for the caller to close.
func (c *Client) open(ctx context.Context, via *http.Client, method, path string, body any) (io.ReadCloser, error) {
	var payload bytes.Buffer
	if body != nil {
		if err := json.MarshalWrite(&payload, body); err != nil {
			return nil, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, c.base+path, &payload)
	if err != nil {
		return nil, err
	}
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	if c.apiKey != "" {
		req.Header.Set("X-API-Key", c.apiKey)
	}
	if key, ok := ctx.Value(sentKey{}).(string); ok {
		req.Header.Set(wire.IdempotencyKeyHeader, key)
	}
	resp, err := via.Do(req)
	if err != nil {
		return nil, err
	}
	if resp.StatusCode/100 == 2 {
		return resp.Body, nil
	}
	data, err := c.readAll(resp.Body)
	if err != nil {
		return nil, err
	}
	var refusal wire.Error
	if json.Unmarshal(data, &refusal) != nil || refusal.Code == "" || refusal.Error == "" {
		if resp.StatusCode == http.StatusBadRequest && bytes.Contains(data, []byte("HTTPS")) && req.URL.Scheme == "http" {
			return nil, fmt.Errorf("%s speaks TLS, so its URL must begin with https://", req.URL.Host)
		}
		// A proxy's or another program's answer says nothing about the request's fate.
		return nil, fmt.Errorf("%s answered %d %s, and not as an idmesh node", c.base, resp.StatusCode, http.StatusText(resp.StatusCode))
	}
	return nil, &Error{resp.StatusCode, refusal.Code, refusal.Error}
}

// segment escapes user text for a path. Dots are escaped too, or "." and ".."
// would be taken as moves within the path.
func segment(s string) string {
	if s = strings.TrimSpace(s); s == "." || s == ".." {
		return strings.Repeat("%2E", len(s))
	}
	return url.PathEscape(s)
}
