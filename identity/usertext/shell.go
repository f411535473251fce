package usertext

import (
	"regexp"
	"strings"
)

var bareWord = regexp.MustCompile(`^[\pL\pN_./:@%+,-]+$`)

// ShellWord returns s as one word of a command that a person is told to run,
// in quotes if a POSIX shell would need them.
func ShellWord(s string) string {
	if bareWord.MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
