package agentjwt

import (
	"fmt"
	"slices"
	"strings"
)

// ParseScopes reads OAuth's list of scopes, which has spaces between them. It
// returns them in order, each once.
func ParseScopes(text string) ([]string, error) {
	if len(text) > maxScopes {
		return nil, fmt.Errorf("the scopes take %d bytes; the limit is %d", len(text), maxScopes)
	}
	for _, r := range text {
		if r < ' ' || r > '~' || r == '"' || r == '\\' {
			return nil, fmt.Errorf("a scope may not hold the character %U", r)
		}
	}
	scopes := strings.Fields(text)
	slices.Sort(scopes)
	return slices.Compact(scopes), nil
}

// Beyond returns the first of some scopes that is not among the allowed, which are in
// order. It returns "" if all are.
func Beyond(scopes, allowed []string) string {
	for _, scope := range scopes {
		if _, found := slices.BinarySearch(allowed, scope); !found {
			return scope
		}
	}
	return ""
}
