package histories

import (
	"fmt"
	"slices"
	"strings"
)

var memberNames = []string{"ant", "Ant", "bee", "cat", "dog", "eel", "fox", "gnu", "hen"}

// governor returns the writer of a membership record: mostly one that has been
// given the right.
func (g *generator) governor() *node {
	choices := []*node{g.founderOrGenesis(), g.founderOrGenesis(), pick(g, g.nodes...)}
	for _, n := range g.nodes {
		if len(n.appointments) > 0 {
			choices = append(choices, n, n)
		}
	}
	return pick(g, choices...)
}

func (g *generator) appointmentOf(n *node) uint64 {
	if len(n.appointments) == 0 {
		return usually[uint64](g, 0, 1)
	}
	return usually(g, pick(g, n.appointments...), 0, 1)
}

// strangeID returns no peer id, or one that is a hash or holds a key of small order.
func (g *generator) strangeID() []byte {
	return pick(g, []byte{}, g.bytes(5), slices.Concat([]byte{0x12, 0x20}, g.bytes(32)), slices.Concat(g.nodes[0].id[:6], make([]byte, 32)))
}

func (g *generator) membership(by *node, kind string, about *node, f fields, story ...any) {
	id := about.id
	if g.odd("another kind of peer id") {
		id = g.strangeID()
	}
	if f[1] = id; strings.HasPrefix(kind, "member.") {
		f.optional(2, g.appointmentOf(by))
	}
	if g.oftenOdd("another kind's field") {
		extra := pick(g, fields{3: "ant"}, fields{3: "no name"}, fields{4: "https://a.example"}, fields{4: "no URL"}, fields{5: 7},
			fields{6: slices.Repeat([]any{[]any{1, g.unpublished(1).cid}}, pick(g, 1, 65))})
		for number, value := range extra {
			f[number] = value
			story = append(story, "field", number)
		}
	}
	story = append(story, fmt.Sprintf("appointment=%v name=%.20v url=%.30v revision=%v", f[2], f[3], f[4], f[5]))
	g.write(by, kind, true, [][]byte{subject('m', id)}, f, append([]any{about}, story...)...)
}

func (g *generator) label() fields {
	name := usually(g, pick(g, memberNames...), "", "-a", "a b", "é", "a\n", "12D3KooWa", "12d3koowa", strings.Repeat("a", 63), strings.Repeat("a", 64))
	long := "https://a.example/" + strings.Repeat("p", 256-18)
	url := usually(g, pick(g, "", "https://a.example", "http://b.example:8080/mesh"),
		long, long+"p", "ftp://a.example", "https://", "https://u@a.example", "https://a.example/", "https://a.example?q", "https://a.example?",
		"https://a.example#f", "HTTPS://a.example", "https://A.example", "https://[::1]:1", "https://a.example/a b", "https://a.example/%41",
		"https://a.example:", "https://a.example:99999", "https://:1", "https://é.example", "https://a.example/é", "https://a.example//a", "https://a.example/../~_", "https://a_b", "https://a:123456")
	return fields{}.optional(3, name).optional(4, url)
}

func (g *generator) admit() {
	g.membership(g.governor(), "member.admit", pick(g, g.nodes...), g.label())
}

func (g *generator) rename() {
	g.membership(g.governor(), "member.rename", pick(g, g.nodes...), g.label().optional(5, usually(g, 1+g.IntN(2), 0)))
}

func (g *generator) eject() {
	n := pick(g, g.nodes[0], g.nodes[1], g.nodes[1], g.nodes[4], g.nodes[4], g.governor(), pick(g, g.nodes...))
	cut, story := g.cut(n)
	g.membership(g.governor(), "member.eject", n, fields{}.optional(6, cut), story)
	if len(n.appointments) > 0 { // a steward that goes on after its ejection
		g.seal(n)
		g.membership(n, "member.rename", pick(g, g.nodes...), g.label().optional(5, 3))
	}
}

func (g *generator) appoint() {
	n, number := pick(g, g.nodes[2], g.nodes[3], pick(g, g.nodes...)), usually(g, 2+g.Uint64N(3), 0, 1<<63)
	n.appointments = append(n.appointments, number)
	g.membership(pick(g, g.founderOrGenesis(), g.founderOrGenesis(), g.governor()), "steward.appoint", n, fields{}.optional(2, number))
}

func (g *generator) dismiss() {
	n := g.governor()
	cut, story := g.cut(n)
	g.membership(pick(g, g.founderOrGenesis(), g.founderOrGenesis(), g.governor()), "steward.dismiss", n, fields{}.optional(2, g.appointmentOf(n)).optional(6, cut), story)
}

func (g *generator) cut(n *node) (cut []any, story string) {
	heads := slices.Clone(n.heads)
	if len(heads) > 0 {
		earlier := pick(g, n.blocks...)
		heads = pick(g, heads, heads, heads, nil, []*block{earlier}, []*block{earlier, g.unpublished(heads[0].height)}, []*block{g.unpublished(heads[0].height + 5)})
	}
	switch {
	case g.odd("another log's heads"):
		heads = pick(g, g.nodes...).heads
	case len(heads) > 0 && g.oftenOdd("a wrong height"):
		heads[0] = &block{name: heads[0].name, cid: heads[0].cid, height: pick(g, 0, 2, heads[0].height+9)}
		story = fmt.Sprint("height ", heads[0].height, " for ")
	case g.odd("no CID"):
		heads = []*block{{height: 1, cid: g.bytes(36)}}
	case g.oftenOdd("many heads"):
		for size := pick(g, 64, 65); len(heads) < size; {
			heads = append(heads, g.unpublished(1))
		}
	}
	for _, h := range heads {
		cut = append(cut, []any{h.height, h.cid})
	}
	return cut, fmt.Sprintf("cut of %d: %s%v", len(heads), story, heads[:min(4, len(heads))])
}
