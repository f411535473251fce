package onboard

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"syscall"
)

// SecureURL reports whether text may name a provider or a page to return to:
// an HTTPS URL, or an HTTP one on loopback, with no user or password.
func SecureURL(text string) bool {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.User != nil {
		return false
	}
	addr, _ := netip.ParseAddr(u.Hostname()) // a name gives the zero address
	return u.Scheme == "https" || u.Scheme == "http" && (addr.IsLoopback() || u.Hostname() == "localhost")
}

// fetcher makes the requests of a check. It follows no redirect, and turns an
// answer other than 200 into a statusError.
type fetcher struct {
	transport *http.Transport
	limit     int64 // on the body
}

// newFetcher keeps no connection, so that there is nothing to close.
func newFetcher(transport *http.Transport, limit int64) *http.Client {
	transport.DisableKeepAlives, transport.MaxResponseHeaderBytes = true, maxHeaders
	return &http.Client{Transport: fetcher{transport, limit}, Timeout: checkTimeout}
}

// providerClient reaches hosts that the operator named, which may be private.
func providerClient() *http.Client {
	return newFetcher(&http.Transport{Proxy: http.ProxyFromEnvironment}, maxProviderAnswer)
}

type statusError int

func (e statusError) Error() string {
	if e/100 == 3 {
		return fmt.Sprintf("it answered %d, and redirects are not followed", int(e))
	}
	return fmt.Sprintf("it answered %d", int(e))
}

func (f fetcher) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := f.transport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	if resp.StatusCode != http.StatusOK {
		_ = resp.Body.Close() // unread: an error's body often repeats the request
		return nil, statusError(resp.StatusCode)
	}
	resp.Body = http.MaxBytesReader(nil, resp.Body, f.limit)
	return resp, nil
}

func fetch(client *http.Client, req *http.Request) ([]byte, error) {
	resp, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	return io.ReadAll(resp.Body)
}

// cause says why a request failed, in words of our own. The error's text may
// hold bytes of the answer, or addresses inside the node's network.
func cause(err error) string {
	if status, ok := errors.AsType[statusError](err); ok {
		return status.Error()
	}
	if large, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return fmt.Sprintf("the answer is over the limit of %d bytes", large.Limit)
	}
	_, badName := errors.AsType[*net.DNSError](err)
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	network, badNetwork := errors.AsType[net.Error](err)
	switch {
	case errors.Is(err, errPrivate):
		return errPrivate.Error()
	case errors.Is(err, context.DeadlineExceeded), badNetwork && network.Timeout():
		return "it did not answer in time"
	case badName:
		return "its name does not resolve"
	case badCertificate:
		return "its TLS certificate is not valid"
	case errors.Is(err, syscall.ECONNREFUSED):
		return "it refused the connection"
	case badNetwork:
		return "the connection failed"
	}
	return "its answer cannot be read"
}
