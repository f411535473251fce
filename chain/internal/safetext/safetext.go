// Package safetext has the rules for text that the queue and every back end share:
// what a name or token may hold, and what an error may show of a provider's URL.
package safetext

import (
	"net/url"
	"strings"
)

// Invisible reports whether r is anything but a visible ASCII character.
func Invisible(r rune) bool { return r <= ' ' || r > '~' }

// Redactor hides the tokens, the URL's password, and every other part of the URL
// that is long enough to be a credential.
func Redactor(u *url.URL, tokens ...string) *strings.Replacer {
	var pairs []string
	hide := func(shortest int, parts ...string) {
		for _, part := range parts {
			if len(part) >= shortest {
				pairs = append(pairs, part, "(hidden)")
			}
		}
	}
	password, _ := u.User.Password()
	hide(1, u.String(), password)
	hide(1, tokens...)
	hide(8, u.Host, u.Hostname(), u.User.Username(), u.RawQuery)
	hide(8, strings.Split(u.Path+"/"+u.EscapedPath(), "/")...)
	for _, values := range u.Query() {
		hide(8, values...)
	}
	return strings.NewReplacer(pairs...)
}
