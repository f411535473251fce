// Package httpsig signs and verifies HTTP requests with Ed25519, by RFC 9421, and
// digests their bodies, by RFC 9530.
//
// A caller calls [Sign], and a server [Policy.Verify]. That proves which key signed
// the request. The server must still decide whether the key may use it, and accept
// each nonce only once. The package does no I/O.
package httpsig

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// Request is a request as its sender made it, before any proxy.
type Request struct {
	Method string
	Scheme string // "http" or "https"
	Host   string // as in the Host header
	Target string // the path and query, still percent-encoded
	Header http.Header
}

// check makes sure that the parts cannot run into each other in a target URI.
func (r Request) check() error {
	switch {
	case !isWord(r.Method):
		return fmt.Errorf("the method %.40q is not one word of ASCII", r.Method)
	case r.Scheme != "http" && r.Scheme != "https":
		return fmt.Errorf("the scheme is %.40q, not http or https", r.Scheme)
	case !isWord(r.Host) || strings.ContainsAny(r.Host, "/?#@"):
		return fmt.Errorf("%.80q is not a host", r.Host)
	case !isWord(r.Target) || r.Target[0] != '/' || strings.Contains(r.Target, "#"):
		return errors.New("the request's target must be a percent-encoded path that begins with a slash, and any query")
	}
	return nil
}

func isWord(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}

func (r Request) path() string {
	path, _, _ := strings.Cut(r.Target, "?")
	return path
}

func (r Request) query() string {
	_, query, _ := strings.Cut(r.Target, "?")
	return query
}

// Authority returns a host in lower case, without its scheme's default port.
func Authority(scheme, host string) string {
	defaultPort := ":80"
	if scheme == "https" {
		defaultPort = ":443"
	}
	return strings.ToLower(strings.TrimSuffix(host, defaultPort))
}

// needsNonce reports whether the request could do harm if it were replayed.
func (r Request) needsNonce() bool { return r.Method != http.MethodGet && r.Method != http.MethodHead }
