package journal

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"
)

// indexed is a record, judged and ready to be stored.
type indexed struct {
	space   string
	entries []Entry
	bad     error
	at      span // its offset is not known until the block is stored
}

// judge is pure, so it runs outside the writer.
func judge(x Indexer, origin peer.ID, raws ...[]byte) []indexed {
	judged := make([]indexed, len(raws))
	var others []Record // those for the indexer
	var places []int
	for i, raw := range raws {
		switch r, err := parseRecord(raw); {
		case err != nil:
			judged[i].bad = err
		case !isDecree(r.Kind):
			others, places = append(others, r), append(places, i)
		default:
			if _, judged[i].bad = parseDecree(r); judged[i].bad == nil {
				judged[i] = indexed{space: spaceDecrees, entries: []Entry{{Topic: prefixed([]byte(origin)), Value: raw}}}
			}
		}
	}
	for i, verdict := range verdictsOf(x, origin, others) {
		judged[places[i]] = indexedBy(others[i], verdict.Entries, verdict.Err)
	}
	for i, raw := range raws {
		judged[i].at = spanOf(0, raw)
	}
	return judged
}

func verdictsOf(x Indexer, origin peer.ID, records []Record) []Verdict {
	if batch, ok := x.(BatchIndexer); ok && len(records) > 1 {
		return batch.IndexAll(origin, records)
	}
	verdicts := make([]Verdict, len(records))
	for i, r := range records {
		verdicts[i].Entries, verdicts[i].Err = x.Index(origin, r)
	}
	return verdicts
}

func indexedBy(r Record, entries []Entry, err error) indexed {
	switch {
	case err == nil:
		return indexed{space: spaceFacts, entries: entries}
	case !errors.Is(err, ErrUnknownKind):
		return indexed{bad: err}
	case !r.Critical:
		return indexed{}
	}
	unknown := indexed{space: spaceUnknown}
	for _, s := range r.Subjects {
		unknown.entries = append(unknown.entries, Entry{Topic: prefixed(s)})
	}
	return unknown
}

// prefixed makes a topic that is not the beginning of another.
func prefixed(b []byte) []byte { return append([]byte{byte(len(b))}, b...) }

// cost estimates the record's share of a transaction, the record itself aside.
func (r indexed) cost() int {
	cost := 0
	for _, e := range r.entries {
		cost += len(e.Topic) + len(e.Value) + entryOverhead
	}
	return cost
}

func (b *Block) cost() int {
	cost := len(b.raw) + 4*entryOverhead + len(b.header.Prev)*32
	for _, r := range b.records {
		cost += r.cost()
	}
	return cost
}

func (b *Block) tally() tally {
	var t tally
	for _, r := range b.records {
		if r.bad != nil {
			t.Skipped++
			continue
		}
		t.Records++
		if r.space == spaceUnknown {
			t.Unknown++
		}
	}
	return t
}
