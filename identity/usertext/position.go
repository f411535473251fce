package usertext

import "unicode/utf8"

// Position returns the line and column, both from 1, of a byte offset in UTF-8
// text, as an editor counts them: columns are characters, and a line ends at
// LF, CRLF or a lone CR. An offset outside the text means its nearer end.
func Position(data []byte, offset int) (line, column int) {
	offset = min(max(offset, 0), len(data))
	line, start := 1, 0
	for i, b := range data[:offset] {
		if b == '\n' || b == '\r' && (i+1 == len(data) || data[i+1] != '\n') {
			line, start = line+1, i+1
		}
	}
	return line, 1 + utf8.RuneCount(data[start:offset])
}
