// Package envfile splits a .env file into its assignments, as the dotenv
// libraries of Node.js and Python do. Unlike them, it drops no line.
package envfile

import (
	"regexp"
	"strings"
)

// Entry is an assignment, or a line that is none.
type Entry struct {
	Line int
	// Name is empty for a line that is no assignment. Value is then the line.
	Name, Value string
	// Doubt, if set, says why a shell and dotenv would give different values.
	Doubt string
	// Refers is set if the value names a variable or a command, and so is not the
	// value that was meant.
	Refers bool
}

// assignment has the groups: name; value in quotes, which may span lines; bare
// value; comment.
var assignment = regexp.MustCompile(`^[ \t]*(?:export[ \t]+)?([\w.-]+)(?:[ \t]*=|:[ \t])[ \t]*` +
	"(?:(\"(?:\\\\.|[^\"\\\\])*\"|'[^']*'|`[^`]*`)|([^#\"'`\\s][^#\\n]*)?)[ \\t]*(#.*)?(?:\\n|$)")

// Parse returns the entries of a text, without blank lines and comments.
func Parse(text string) []Entry {
	// Files that were joined have a byte-order mark in the middle.
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "", "\u00a0", " ").Replace(text)
	var entries []Entry
	for line := 1; text != ""; {
		taken, _, _ := strings.Cut(text, "\n")
		if m := assignment.FindStringSubmatch(text); m != nil {
			taken = strings.TrimSuffix(m[0], "\n")
			entries = append(entries, newEntry(line, m[1], m[2], m[3], m[4]))
		} else if other := strings.TrimSpace(taken); other != "" && other[0] != '#' {
			entries = append(entries, Entry{Line: line, Value: other})
		}
		line += 1 + strings.Count(taken, "\n")
		text = strings.TrimPrefix(text[len(taken):], "\n")
	}
	return entries
}

// reference is a variable or a command inside a value.
var reference = regexp.MustCompile(`\$[{(]|^\$[A-Z_][A-Z0-9_]*$`)

func newEntry(line int, name, quoted, bare, comment string) Entry {
	e := Entry{Line: line, Name: name, Value: strings.TrimSpace(bare)}
	if quoted != "" {
		e.Value = strings.TrimSpace(quoted[1 : len(quoted)-1])
	}
	switch {
	case strings.HasPrefix(quoted, "'"):
	case reference.MatchString(e.Value), strings.HasPrefix(quoted, "`") && strings.Contains(e.Value, " "):
		e.Refers = true
	case comment != "" && bare != "" && bare == e.Value:
		e.Doubt = "a # follows the value with no space, and may be part of it"
	case strings.HasPrefix(quoted, `"`) && strings.Contains(quoted, `\`):
		e.Doubt = "the value holds a backslash, which is kept as it is"
	}
	return e
}
