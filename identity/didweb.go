package identity

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

const (
	siteScheme = "https://"
	// agentsSegment stands between a home's URL and an agent id.
	agentsSegment = "agents"
)

var (
	authorityPattern = regexp.MustCompile(`^([A-Za-z0-9.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?$`)
	didWebEscaper    = strings.NewReplacer("/", ":", ":", "%3A", "~", "%7E", "[", "%5B", "]", "%5D")
)

// Site returns a member's public URL as did:web sees it: under https, with the
// host in lower case and no default port. Two URLs with one site would give
// their agents the same DIDs. It returns "" for a URL that can have none.
func Site(publicURL string) string {
	_, rest, _ := strings.Cut(publicURL, "://")
	authority, _, _ := strings.Cut(rest, "/")
	path := rest[len(authority):]
	// A resolver would fetch another path than the one that such a DID spells.
	if authority == "" || strings.Contains(path, "/.") && slices.ContainsFunc(strings.Split(path, "/"), isDotSegment) {
		return ""
	}
	plain := strings.TrimSuffix(strings.ToLower(authority), ":443")
	if plain == authority && strings.HasPrefix(publicURL, siteScheme) {
		return publicURL
	}
	return siteScheme + plain + path
}

func isDotSegment(s string) bool { return s == "." || s == ".." }

// WebDID returns the did:web of an agent whose home has the public URL, or "" if
// that has no [Site]. Its document is at <URL>/agents/<agent id>/did.json.
func WebDID(publicURL string, agent AgentID) string {
	site, ok := strings.CutPrefix(Site(publicURL), siteScheme)
	if !ok {
		return ""
	}
	return didWebPrefix + didWebEscaper.Replace(site) + ":" + agentsSegment + ":" + agent.name
}

// IsWeb reports whether the query is a did:web, and so Home is a [Site].
func (q Query) IsWeb() bool { return strings.HasPrefix(q.Home, siteScheme) }

// parseDIDWeb takes any did:web that has the syntax of a DID, an agent's or not.
func parseDIDWeb(s string) (Query, error) {
	parts := strings.Split(s[len(didWebPrefix):], ":")
	for i, part := range parts {
		parts[i], _ = url.PathUnescape(part) // the syntax allows only whole escapes
		if parts[i] == "" || isDotSegment(parts[i]) || strings.Contains(parts[i], "/") {
			return Query{}, errors.New(`no part of a did:web may be empty, "." or "..", or hold a slash`)
		}
	}
	if !authorityPattern.MatchString(parts[0]) {
		return Query{}, errors.New("a did:web must begin with a host, and any port after %3A")
	}
	var agent AgentID
	if n := len(parts); n > 2 && parts[n-2] == agentsSegment {
		if id, err := ParseAgentID(parts[n-1]); err == nil {
			agent, parts = id, parts[:n-2]
		}
	}
	return Query{Agent: agent, Home: Site(siteScheme + strings.Join(parts, "/"))}, nil
}
