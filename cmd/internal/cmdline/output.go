package cmdline

import (
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/identity/usertext"
)

// Print writes a command's result to stdout: value with --json, else what text
// puts on the page. With no text it is JSON either way.
func Print(c *cli.Context, value any, text func(*Page)) error {
	return write(c, value, text, jsontext.WithIndent("  "))
}

// PrintLine is [Print] for one of many results, which together are JSON Lines.
func PrintLine(c *cli.Context, value any, text func(*Page)) error { return write(c, value, text) }

func write(c *cli.Context, value any, text func(*Page), options ...json.Options) error {
	if c.Bool("json") || text == nil {
		data, err := json.Marshal(value, options...)
		if err == nil {
			_, err = EscapeJSON(c.App.Writer).Write(append(data, '\n'))
		}
		return err
	}
	var page Page
	text(&page)
	page.layOut()
	_, err := io.WriteString(c.App.Writer, page.text.String())
	return err
}

// EscapeJSON returns a writer of whole JSON values, which escapes the characters
// that JSON allows in a string but a terminal acts on. The value, and so any
// signature over it, stays the same.
func EscapeJSON(w io.Writer) io.Writer { return jsonEscaper{w} }

type jsonEscaper struct{ out io.Writer }

func (e jsonEscaper) Write(data []byte) (int, error) {
	safe := make([]byte, 0, len(data))
	for _, r := range string(data) {
		if r > '~' && usertext.Printable(string(r)) != string(r) {
			safe = fmt.Appendf(safe, `\u%04x`, r) // all such characters are below U+10000
		} else {
			safe = utf8.AppendRune(safe, r)
		}
	}
	if _, err := e.out.Write(safe); err != nil {
		return 0, err
	}
	return len(data), nil
}

// Notef writes one line that is not the result to stderr.
func Notef(c *cli.Context, format string, args ...any) {
	fmt.Fprintln(c.App.ErrWriter, usertext.Printable(fmt.Sprintf(format, args...)))
}
