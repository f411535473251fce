package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/httpsig"
	"github.com/idmesh/idmesh/node/internal/once"
)

// checkSignature spends the nonce last, so that only a request which gets in is written down.
func (c *Checker) checkSignature(ctx context.Context, service *access.Service, scope string, header http.Header) (Admission, error) {
	signature, err := c.verify(service, header)
	if err != nil {
		return Admission{}, err
	}
	d, err := c.o.Access.Decide(ctx, service, access.Caller{Key: signature.Key})
	a, err := Admission{Decision: d, Covered: signature.Covered}.requiring(scope, err)
	if err != nil || signature.Nonce == "" {
		return a, err
	}
	err = c.o.Once.Use(once.Value{Kind: "request", Key: signature.Key, Text: signature.Nonce, Made: signature.Created, Expires: signature.Stale})
	if errors.Is(err, once.ErrUsed) || errors.Is(err, once.ErrForgotten) {
		return Admission{}, fmt.Errorf("%w: its nonce works once, and %w", ErrSignature, err)
	}
	// If the signature went stale during the decision, an earlier use may have been forgotten.
	if err == nil && !c.o.Now().Before(signature.Stale) {
		err = fmt.Errorf("%w: the signature has become too old", ErrSignature)
	}
	return a.requiring("", err)
}

func (c *Checker) verify(service *access.Service, header http.Header) (httpsig.Verified, error) {
	var unreadable error
	authority, badAudience := authorityOf(service)
	policy := httpsig.Policy{Authority: authority, WebBotAuth: service.WebBotAuth, KeyOf: func(t identity.Thumbprint) identity.PublicKey {
		key, err := c.o.Registry.KeyByThumbprint(t)
		unreadable = cmp.Or(unreadable, err)
		return key
	}}
	request, badHeaders := forwarded(header)
	var signature httpsig.Verified
	err := cmp.Or(badAudience, badHeaders)
	if err == nil {
		signature, err = policy.Verify(request, c.o.Now())
	}
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrSignature, err)
	}
	return signature, cmp.Or(unreadable, err)
}

func authorityOf(service *access.Service) (string, error) {
	u, err := url.Parse(service.Audience)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" {
		return "", errors.New("this service takes only tokens, since its audience is not an HTTP URL")
	}
	return httpsig.Authority(u.Scheme, u.Host), nil
}

// forwarded returns the caller's request. Nothing of the proxy's own request counts:
// not its method, host or query, which some proxies take from the caller.
func forwarded(header http.Header) (r httpsig.Request, err error) {
	one := func(name string) string {
		if count := len(header[name]); count != 1 {
			err = cmp.Or(err, fmt.Errorf("the proxy must send one %s header, and sent %d", name, count))
		}
		return header.Get(name)
	}
	r = httpsig.Request{
		Method: one("X-Forwarded-Method"), Scheme: one("X-Forwarded-Proto"), Host: one("X-Forwarded-Host"), Target: one("X-Forwarded-Uri"),
		Header: header,
	}
	// A question with no body cannot carry the caller's Content-Length under that name.
	if length := header["X-Forwarded-Content-Length"]; length != nil {
		r.Header = maps.Clone(header)
		r.Header["Content-Length"] = length
	}
	return r, err
}
