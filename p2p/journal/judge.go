package journal

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/p2p/internal/block"
	"github.com/idmesh/idmesh/p2p/internal/logfile"
	"github.com/idmesh/idmesh/p2p/internal/membership"
	"github.com/idmesh/idmesh/p2p/root"
)

// indexed is a record, judged and ready to be stored.
type indexed struct {
	space   string
	entries []Entry
	root    *root.Root // if the record carries one
	bad     error
	size    int    // of the encoded record
	sum     uint32 // and its checksum
}

// judge is pure, so it runs outside the writer.
func judge(x Indexer, origin peer.ID, raws ...[]byte) []indexed {
	judged := make([]indexed, len(raws))
	var others []Record // those for the indexer
	var places []int
	for i, raw := range raws {
		switch r, err := block.ParseRecord(raw); {
		case err != nil:
			judged[i].bad = err
		case r.Kind == membership.SetRoot:
			judged[i] = judgeRoot(r)
		case r.Kind == membership.Fence:
			judged[i] = judgeFence(origin, r)
		case !membership.IsKind(r.Kind):
			others, places = append(others, publicRecord(r)), append(places, i)
		default:
			if _, judged[i].bad = membership.Parse(r); judged[i].bad == nil {
				judged[i] = indexed{space: spaceDecisions, entries: []Entry{{Topic: []byte(origin), Value: raw}}}
			}
		}
	}
	for i, verdict := range verdictsOf(x, origin, others) {
		judged[places[i]] = indexedBy(others[i], verdict.Entries, verdict.Err)
	}
	for i, raw := range raws {
		judged[i].size, judged[i].sum = len(raw), logfile.Sum(raw)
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
		unknown.entries = append(unknown.entries, Entry{Topic: s})
	}
	return unknown
}

// cost estimates the record's share of a commit, the record itself aside.
func (r indexed) cost() int {
	cost := 0
	for _, e := range r.entries {
		cost += len(e.Topic) + len(e.Value) + entryOverhead
	}
	return cost
}
