package onboard

import (
	"net/url"
	"slices"
	"strings"
)

func (s *Stripe) allowReturn(text string) (*url.URL, error) {
	if len(text) > maxReturnURL {
		return nil, refuse(ErrInvalid, "return_url is over the limit of %d bytes", maxReturnURL)
	}
	to, err := url.Parse(text)
	// A browser reads a backslash as a slash, and ".." can leave an allowed path.
	if err != nil || !SecureURL(text) || strings.Contains(to.Path, `\`) || slices.Contains(strings.Split(to.Path, "/"), "..") {
		return nil, refuse(ErrInvalid, "return_url must be a plain HTTPS URL, or an HTTP one on loopback")
	}
	if own, err := url.Parse(s.options.RedirectURI); err == nil && sameOrigin(to, own) {
		return to, nil
	}
	for _, text := range s.options.ReturnURLs {
		if allowed, err := url.Parse(text); err == nil && sameOrigin(to, allowed) &&
			strings.HasPrefix(to.EscapedPath()+"/", strings.TrimSuffix(allowed.EscapedPath(), "/")+"/") {
			return to, nil
		}
	}
	return nil, refuse(ErrInvalid, "return_url is not one that this node allows; its operator lists them in return_urls")
}

// sameOrigin lowers ASCII alone. Unicode's folding equates hosts that a browser
// tells apart, such as those with a final and a plain sigma.
func sameOrigin(a, b *url.URL) bool {
	host := func(u *url.URL) string { return strings.ToLower(url.PathEscape(u.Host)) }
	return a.Scheme == b.Scheme && host(a) == host(b)
}
