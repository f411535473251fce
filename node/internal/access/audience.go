package access

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/idmesh/idmesh/identity"
)

func checkAudience(audience string) error {
	if audience == "" {
		return errors.New(`audience is required, such as "https://ledger.example.org"`)
	}
	if err := identity.CheckAudience(audience); err != nil {
		return err
	}
	lower := strings.ToLower(audience)
	isWeb := strings.HasPrefix(lower, "http:") || strings.HasPrefix(lower, "https:")
	if _, ok := locationOf(audience); isWeb && (!ok || strings.Contains(audience, "?")) {
		return errors.New(`an audience that is a URL needs a host, and may have no user, query, fragment or ".."`)
	}
	return nil
}

// HasAudience reports whether text is the service's audience, in any spelling. A URL
// that only lies below it, or adds a query, is not.
func (s *Service) HasAudience(text string) bool {
	own, isURL := locationOf(s.Audience)
	given, _ := locationOf(text)
	return text == s.Audience || isURL && given == own && !strings.Contains(text, "?")
}

// locationOf gives all spellings of an HTTP URL one form: the scheme and host in lower
// case, with no default port, query or final slash. It refuses anything else, and a URL
// whose path a server might read as leaving the folder that it begins with.
func locationOf(text string) (string, bool) {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.User != nil || strings.Contains(text, "#") {
		return "", false
	}
	defaultPort, isWeb := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	if !isWeb || slices.Contains(strings.Split(u.Path, "/"), "..") {
		return "", false
	}
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort) + strings.TrimRight(u.EscapedPath(), "/"), true
}
