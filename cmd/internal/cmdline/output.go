package cmdline

import (
	"bytes"
	"fmt"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/identity/usertext"
)

// Print writes a command's result to stdout: value with --json, else what text
// puts on the page. With no text it is JSON either way.
func Print(c *cli.Context, value any, text func(*Page)) error {
	if c.Bool("json") || text == nil {
		data, err := json.Marshal(value, jsontext.WithIndent("  "))
		if err != nil {
			return err
		}
		_, err = c.App.Writer.Write(append(escapeJSON(data), '\n'))
		return err
	}
	var page Page
	text(&page)
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	if _, err := table.Write(page.text.Bytes()); err != nil {
		return err
	}
	return table.Flush()
}

// escapeJSON escapes the characters that JSON allows in a string but a terminal
// acts on. The value, and so any signature over it, stays the same.
func escapeJSON(data []byte) []byte {
	var safe []byte
	for _, r := range string(data) {
		if r > '~' && usertext.Printable(string(r)) != string(r) {
			safe = fmt.Appendf(safe, `\u%04x`, r) // all such characters are below U+10000
		} else {
			safe = utf8.AppendRune(safe, r)
		}
	}
	return safe
}

// Page collects text for people. Whatever is put on it is made printable.
type Page struct{ text bytes.Buffer }

// Linef adds one line.
func (p *Page) Linef(format string, args ...any) {
	fmt.Fprintln(&p.text, usertext.Printable(fmt.Sprintf(format, args...)))
}

// Row adds a line whose cells align with those of the rows next to it. An empty
// cell shows as "-", so that columns can be split at spaces.
func (p *Page) Row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		if texts[i] = usertext.Printable(fmt.Sprint(cell)); texts[i] == "" {
			texts[i] = "-"
		}
	}
	fmt.Fprintln(&p.text, strings.Join(texts, "\t"))
}

// Field adds a row of a name and its value, unless the value is empty.
func (p *Page) Field(name string, value any) {
	if fmt.Sprint(value) != "" {
		p.Row(name, value)
	}
}

// Table starts a table, apart from what came before.
func (p *Page) Table(headings ...any) {
	if p.text.Len() > 0 {
		p.text.WriteByte('\n')
	}
	p.Row(headings...)
}

// Notef writes one line that is not the result to stderr.
func Notef(c *cli.Context, format string, args ...any) {
	fmt.Fprintln(c.App.ErrWriter, usertext.Printable(fmt.Sprintf(format, args...)))
}
