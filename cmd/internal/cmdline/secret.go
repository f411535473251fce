package cmdline

import (
	"regexp"
	"slices"
	"strings"
)

// An error outlives its command, in a CI log or a pasted report. These keep out
// of it a secret that was put in the wrong place on the command line.

const hidden = "(hidden)"

var (
	// knownSecret is an API key or an invite.
	knownSecret = regexp.MustCompile(`(?i)idm_[a-z2-7]{20,}|idmesh1_[\w-]{8,}`)
	// userInfo is the name and password in a URL.
	userInfo = regexp.MustCompile(`://[^/\s"]*@`)
	// longRun is longer than any word, date or number, as keys and tokens are.
	longRun = regexp.MustCompile(`[\w+=-]{20,}`)
	// plainWord is what the mistyped name of a command or flag looks like.
	plainWord = regexp.MustCompile(`^-{0,2}[a-zA-Z]$|^-{0,2}[a-z][a-z_-]{1,19}$`)
)

// hideKnownSecrets is for any error.
func hideKnownSecrets(text string) string {
	return userInfo.ReplaceAllString(knownSecret.ReplaceAllString(text, hidden), "://"+hidden+"@")
}

// hideGiven is for an error about values that were refused, and so may be
// anything. It looks at runs, since a parser may quote a value or cut it short.
func hideGiven(text string, values []string) string {
	return longRun.ReplaceAllStringFunc(text, func(run string) string {
		if slices.ContainsFunc(values, func(value string) bool { return strings.Contains(value, run) }) {
			return hidden
		}
		return run
	})
}

// ifPlain returns a word that is no command or flag, if it is safe to repeat.
func ifPlain(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return hidden
}
