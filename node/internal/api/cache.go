package api

import (
	"bytes"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/VictoriaMetrics/fastcache"
	"github.com/go-json-experiment/json"
	"github.com/klauspost/compress/s2"
	"golang.org/x/crypto/cryptobyte"

	"github.com/idmesh/idmesh/node/internal/registry"
)

// cache keeps encoded answers outside Go's heap. None is given again unless the
// registry says that its basis holds, so a client cannot tell it from a new one.
//
// An entry is the basis, and then the JSON in pieces, with a gap for each as_of.
// Each of those follows its length, and the whole is compressed.
type cache struct {
	entries *fastcache.Cache // nil if the cache is off
	size    int64
	// The bytes that were added under new keys, and in place of other entries.
	live, replaced atomic.Int64

	// A lap ends when as much has been written as the cache holds. If most look-ups
	// of the last one missed, the cache is crowded.
	lap, hitsLessMisses, offered atomic.Int64
	crowded                      atomic.Bool
}

func newCache(size int) *cache {
	c := &cache{size: int64(size)}
	if size > 0 {
		c.entries = fastcache.New(size)
		runtime.AddCleanup(c, (*fastcache.Cache).Reset, c.entries)
	}
	return c
}

// admits turns most answers away from a crowded cache, where keeping them would
// cost more than it saves. Those that are asked for often still get in.
func (c *cache) admits() bool {
	return c.entries != nil && (!c.crowded.Load() || c.offered.Add(1)%crowdedShare == 0)
}

// set starts afresh once most of the cache is waste. A replaced entry keeps its room
// until the cache is full, so a few answers that change often would else fill it.
func (c *cache) set(key, entry []byte) {
	size := int64(len(key) + len(entry))
	if !c.entries.Has(key) {
		c.live.Add(size)
	} else if waste, live := c.replaced.Add(size), c.live.Load(); waste > max(live, cacheSlack) && waste+live < c.size {
		c.replaced.Store(0)
		c.live.Store(size)
		c.lap.Store(0)
		c.entries.Reset()
	}
	c.entries.Set(key, entry)
	if lap := c.lap.Add(size); lap >= c.size && c.lap.CompareAndSwap(lap, 0) {
		c.crowded.Store(c.hitsLessMisses.Swap(0) < 0)
	}
}

// A gap is the end of a field whose name ends in as_of.
const (
	asOfField = `as_of":`
	asOfNull  = asOfField + "null"
)

// recall returns the answer that is kept under a key, or nil.
func (s *server) recall(key string, maxAge registry.MaxAge) *encoded {
	if s.cache.entries == nil {
		return nil
	}
	packed, unpacked := newEncoded(), newEncoded()
	defer packed.free()
	defer unpacked.free()
	// With no entry there is nothing to decode, and then no basis.
	decoded, _ := s2.Decode(unpacked.AvailableBuffer(), s.cache.entries.Get(packed.AvailableBuffer(), []byte(key)))
	var basis, piece cryptobyte.String
	entry := cryptobyte.String(decoded)
	entry.ReadUint16LengthPrefixed(&basis)
	asOf, holds := s.Registry.Recheck(registry.Dependencies(basis), maxAge)
	if !holds {
		s.metrics.misses.Inc()
		s.cache.hitsLessMisses.Add(-1)
		return nil
	}
	s.metrics.hits.Inc()
	s.cache.hitsLessMisses.Add(1)
	pieces := make([][]byte, 0, 8)
	for entry.ReadUint16LengthPrefixed(&piece) {
		pieces = append(pieces, piece)
	}
	return withTimes(pieces, asOf[:len(pieces)-1]) // a list of anchors has no membership_as_of
}

// remember keeps an answer if it can, and returns the body to reply with. asOf
// leads to the answer's fields with a gap, in the order of [registry.Registry.Recheck].
func (s *server) remember(key string, basis registry.Dependencies, answer any, asOf ...**time.Time) any {
	if basis == nil || !s.cache.admits() {
		return answer
	}
	text, unpacked, packed := newEncoded(), newEncoded(), newEncoded()
	defer text.free()
	defer unpacked.free()
	defer packed.free()
	times := make([]time.Time, len(asOf))
	for i, field := range asOf {
		if t := *field; t != nil {
			times[i], *field = *t, nil
			defer func() { *field = t }()
		}
	}
	if json.MarshalWrite(&text.Buffer, answer) != nil {
		return answer
	}
	pieces := bytes.Split(text.Bytes(), []byte(asOfNull))
	if len(pieces) != len(asOf)+1 { // an anchor's payload has such a field, too
		return answer
	}
	if text.Len() <= maxKeptAnswer {
		b := cryptobyte.NewBuilder(unpacked.AvailableBuffer())
		for _, field := range append([][]byte{basis}, pieces...) {
			b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(field) })
		}
		if entry, err := b.Bytes(); err == nil {
			s.cache.set([]byte(key), s2.Encode(packed.AvailableBuffer(), entry))
		}
	}
	return withTimes(pieces, times)
}

func withTimes(pieces [][]byte, asOf []time.Time) *encoded {
	answer := newEncoded()
	answer.Write(pieces[0])
	for i, t := range asOf {
		if t.IsZero() {
			answer.WriteString(asOfNull)
		} else {
			answer.WriteString(asOfField + `"`)
			answer.Write(t.AppendFormat(answer.AvailableBuffer(), time.RFC3339Nano))
			answer.WriteByte('"')
		}
		answer.Write(pieces[i+1])
	}
	return answer
}
