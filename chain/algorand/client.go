package algorand

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/chain/internal/endpoint"
	"github.com/idmesh/idmesh/chain/internal/safetext"
	"github.com/idmesh/idmesh/identity/usertext"
)

// Client reads one network. It is safe for concurrent use. Its errors never
// hold the API token, the URL or a part of it, since providers put keys there.
type Client struct {
	http    *http.Client
	url     *url.URL
	network Network
	genesis txn.Digest
	redact  *strings.Replacer
}

// Dial returns a client for the algod at a URL, which must be on this network.
// The API token may be empty. It makes no request.
func Dial(algodURL, token string, network Network) (*Client, error) {
	u, err := url.Parse(strings.TrimSpace(algodURL))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("algod's URL must be http:// or https:// and a host")
	}
	if token = strings.TrimSpace(token); strings.ContainsFunc(token, safetext.Invisible) {
		return nil, errors.New("algod's API token must be one word of visible ASCII characters")
	}
	genesis, err := network.genesis()
	if err != nil {
		return nil, err
	}
	authorize := func(r *http.Request) error {
		if token != "" {
			r.Header.Set("X-Algo-API-Token", token)
		}
		return nil
	}
	return &Client{http: endpoint.NewClient(u, listTimeout, authorize), url: u, network: network, genesis: genesis, redact: safetext.Redactor(u, token)}, nil
}

// Close releases the client's connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// errUnavailable marks an error that says nothing about the request, and that
// the next request would probably get too.
var errUnavailable = errors.New("algod is unavailable")

// refusal is algod's answer 400 or 404.
type refusal struct {
	status  int
	message string
}

func (r *refusal) Error() string { return "algod refused: " + r.message }

func missing(err error) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && r.status == http.StatusNotFound
}

// request is a call of algod. It is a POST if it has a body.
type request struct {
	path, query string
	body        []byte
	long        bool // the answer lists an account's assets
}

func (r request) bounds() (time.Duration, int64) {
	if r.long {
		return listTimeout, maxList
	}
	return requestTimeout, maxAnswer
}

func ask[T any](ctx context.Context, c *Client, r request) (answer T, err error) {
	status, body, err := c.exchange(ctx, r)
	switch {
	case err != nil && ctx.Err() != nil:
		return answer, fmt.Errorf("%w: %w", errUnavailable, ctx.Err())
	case err != nil:
		return answer, fmt.Errorf("%w: %s", errUnavailable, c.clean(endpoint.Cause(err).Error()))
	case status != http.StatusOK:
		return answer, c.explain(status, body)
	case json.Unmarshal(body, &answer) != nil:
		return answer, fmt.Errorf("%w: the answer is not algod's; check the URL", errUnavailable)
	}
	return answer, nil
}

func (c *Client) exchange(ctx context.Context, r request) (status int, body []byte, err error) {
	timeout, limit := r.bounds()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	u := c.url.JoinPath("v2", r.path)
	u.RawQuery = strings.Trim(u.RawQuery+"&"+r.query, "&")
	out, err := http.NewRequestWithContext(ctx, http.MethodGet, u.String(), bytes.NewReader(r.body))
	if err != nil {
		return 0, nil, err
	}
	if r.body != nil {
		out.Method = http.MethodPost
		out.Header.Set("Content-Type", "application/x-binary")
	}
	response, err := c.http.Do(out)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close() //nolint:errcheck // it was only read
	body, err = io.ReadAll(io.LimitReader(response.Body, limit+1))
	if int64(len(body)) > limit {
		err = fmt.Errorf("the answer is over %d bytes", limit)
	}
	return response.StatusCode, body, err
}

func (c *Client) explain(status int, body []byte) error {
	var answer struct {
		Message string `json:"message"`
	}
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return fmt.Errorf("%w: it answered %s; check the API token", errUnavailable, c.clean(endpoint.Describe(status, body)))
	case status == http.StatusNotFound && bytes.Contains(body, []byte("EnableExperimentalAPI")): // algod's, but in plain text
		return &refusal{status, c.clean(string(body))}
	case json.Unmarshal(body, &answer) != nil, answer.Message == "":
		return fmt.Errorf("%w: the URL answered %s", errUnavailable, c.clean(endpoint.Describe(status, body)))
	case status == http.StatusBadRequest, status == http.StatusNotFound:
		return &refusal{status, c.clean(strings.TrimPrefix(answer.Message, "TransactionPool.Remember: "))}
	}
	return fmt.Errorf("%w: it answered HTTP %d: %s", errUnavailable, status, c.clean(answer.Message))
}

// clean keeps both ends of a long message, since algod gives its reason either
// before a dump or after it.
func (c *Client) clean(message string) string {
	message = c.redact.Replace(message)
	if len(message) > maxMessage {
		message = message[:maxMessage/2] + " ... " + message[len(message)-maxMessage/2:]
	}
	return usertext.Printable(strings.ToValidUTF8(message, ""))
}
