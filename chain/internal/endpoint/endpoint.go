// Package endpoint is the HTTP client for hosted services: RPC providers, algod
// and x402 facilitators. It pauses when a service asks it to, follows the
// redirects that keep a request's body, and sends credentials only to the host
// that they were configured for.
package endpoint

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
)

// NewClient returns a client for the service at base. Requests to base's host
// get its password, if it has one, and are then passed to authorize, which may
// be nil. A request that is put off fails with a [*Busy].
func NewClient(base *url.URL, timeout time.Duration, authorize func(*http.Request) error) *http.Client {
	return &http.Client{
		Timeout: timeout, CheckRedirect: checkRedirect,
		Transport: &transport{base: base, authorize: authorize, Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, IdleConnTimeout: idleTimeout,
		}},
	}
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	switch status := next.Response.StatusCode; {
	case status != http.StatusTemporaryRedirect && status != http.StatusPermanentRedirect:
		return fmt.Errorf("it redirects by HTTP %d, which drops a request's body; configure the URL that it leads to", status)
	case via[len(via)-1].URL.Scheme == "https" && next.URL.Scheme != "https":
		return errors.New("it redirects from https to http, which is not followed")
	case len(via) > maxRedirects:
		return fmt.Errorf("it redirects more than %d times", maxRedirects)
	}
	next.Header.Del("Referer") // providers put API keys in URLs
	return nil
}

type transport struct {
	*http.Transport
	base      *url.URL
	authorize func(*http.Request) error
	pause     pause
}

func (t *transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Body != nil {
		defer func() { _ = r.Body.Close() }() // each try reads a copy
	}
	for try := 1; ; try++ {
		if err := t.pause.wait(r.Context()); err != nil {
			return nil, err
		}
		response, err := t.send(r)
		if err != nil {
			return nil, err
		}
		busy := t.pause.note(response)
		if busy == nil {
			return response, nil
		}
		_ = response.Body.Close()
		if try == maxTries {
			return nil, busy
		}
	}
}

func (t *transport) send(r *http.Request) (_ *http.Response, err error) {
	r = r.Clone(r.Context())
	if strings.EqualFold(r.URL.Host, t.base.Host) {
		if user := t.base.User; user != nil {
			password, _ := user.Password()
			r.SetBasicAuth(user.Username(), password)
		}
		if t.authorize != nil {
			err = t.authorize(r)
		}
	}
	if err == nil && r.GetBody != nil {
		r.Body, err = r.GetBody()
	}
	if err != nil {
		return nil, err
	}
	return t.Transport.RoundTrip(r)
}

// Cause strips the layers of a client's error that name the address.
func Cause(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	return err
}

// Describe puts a failed answer into words: its status, and the service's message
// if the body has one. The caller must still redact the result.
func Describe(status int, body []byte) string {
	text := strings.TrimSpace(fmt.Sprint("HTTP ", status, " ", http.StatusText(status)))
	if said := message(body); said != "" {
		text += ": " + said
	}
	return text
}

// message reads JSON in the shapes that services use, or plain text. A web page
// has no message.
func message(body []byte) string {
	var fields map[string]any
	if json.Unmarshal(body, &fields) != nil {
		text := strings.Join(strings.Fields(string(body)), " ")
		if len(body) >= maxBody || strings.HasPrefix(text, "<") {
			return ""
		}
		return text
	}
	if nested, ok := fields["error"].(map[string]any); ok {
		fields = nested
	}
	for _, name := range []string{"message", "errorMessage", "error"} {
		if text, _ := fields[name].(string); text != "" {
			return text
		}
	}
	return ""
}
