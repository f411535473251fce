package cmdline

import (
	"fmt"
	"strings"

	"github.com/rivo/uniseg"

	"github.com/idmesh/idmesh/identity/usertext"
)

const columnGap = 2

// Page collects text for people. Whatever is put on it is made printable.
type Page struct {
	text strings.Builder
	rows [][]string // not yet laid out
}

// Linef adds one line.
func (p *Page) Linef(format string, args ...any) {
	p.layOut()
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
	p.rows = append(p.rows, texts)
}

// Field adds a row of a name and its value, unless the value is empty.
func (p *Page) Field(name string, value any) {
	if fmt.Sprint(value) != "" {
		p.Row(name, value)
	}
}

// Table starts a table, apart from what came before.
func (p *Page) Table(headings ...any) {
	if p.layOut(); p.text.Len() > 0 {
		p.text.WriteByte('\n')
	}
	p.Row(headings...)
}

// layOut pads cells by the columns that they take in a terminal: two for a wide
// character and none for a combining one. A row's last cell widens no column.
func (p *Page) layOut() {
	widths := map[int]int{}
	for _, row := range p.rows {
		for i, cell := range row[:len(row)-1] {
			widths[i] = max(widths[i], uniseg.StringWidth(cell))
		}
	}
	for _, row := range p.rows {
		for i, cell := range row[:len(row)-1] {
			p.text.WriteString(cell + strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)+columnGap))
		}
		p.text.WriteString(row[len(row)-1] + "\n")
	}
	p.rows = nil
}
