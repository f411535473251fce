package usertext

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable returns s as one line that cannot move a terminal's cursor or
// reorder the text around it. Control characters, line and paragraph
// separators, bidirectional controls and invalid bytes become Go escapes. All
// else stays, backslashes and the joiners of emoji and Persian included, so
// applying it twice changes nothing.
func Printable(s string) string {
	var b strings.Builder
	b.Grow(len(s))
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		if r == utf8.RuneError && size == 1 || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			char = strings.Trim(strconv.QuoteToASCII(char), `"`)
		}
		b.WriteString(char)
		s = s[size:]
	}
	return b.String()
}
