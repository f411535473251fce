// Package answercache keeps JSON answers outside Go's heap, so that a read need not
// make and encode them again.
//
// There is no time to live. An answer is kept with its dependencies, which are opaque
// bytes to this package, and [Cache.Get] has the caller check them before every reuse.
// Fields whose names end in as_of differ from one call to the next, so they are cut
// out and filled in each time.
package answercache

import (
	"bytes"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/VictoriaMetrics/fastcache"
	"github.com/go-json-experiment/json"
	"github.com/klauspost/compress/s2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/crypto/cryptobyte"
)

const (
	// maxAnswer is the largest answer that is kept.
	maxAnswer = 64 << 10
	// allowedWaste is the room that replaced answers may take in a cache of any size.
	allowedWaste = 4 << 20
	// thrashingShare is how many answers a thrashing cache is offered for one that it keeps.
	thrashingShare = 16

	asOfField = `as_of":`
	asOfNull  = asOfField + "null"
)

// Cache is safe for concurrent use.
//
// An entry is the dependencies and then the pieces of JSON between the as_of fields,
// each after its length. The whole is compressed.
type Cache struct {
	entries *fastcache.Cache // nil if the cache is off
	size    int64
	// The bytes that were added under new keys, and in place of other entries.
	live, replaced atomic.Int64

	// Each time that as many bytes have been written as the cache holds, it is judged
	// anew: it is thrashing if most look-ups since the last time missed.
	written, hitsLessMisses, offered atomic.Int64
	thrashing                        atomic.Bool

	hits, misses prometheus.Counter
}

// New returns a cache of size bytes. With 0 it keeps nothing.
func New(size int, metrics prometheus.Registerer) *Cache {
	lookups := promauto.With(metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "idmesh_cache_lookups_total", Help: "Looks into the cache of answers.",
	}, []string{"result"})
	c := &Cache{size: int64(size), hits: lookups.WithLabelValues("hit"), misses: lookups.WithLabelValues("miss")}
	if size > 0 {
		c.entries = fastcache.New(size)
		runtime.AddCleanup(c, (*fastcache.Cache).Reset, c.entries)
	}
	return c
}

// buffers are the working memory of one call.
type buffers struct {
	text             bytes.Buffer
	compressed, bare [maxAnswer]byte
}

var spareBuffers = sync.Pool{New: func() any { return new(buffers) }}

// Get writes the answer that is kept under key to out, and reports whether it did.
// check says whether the answer's dependencies are unchanged, and returns at least
// one time for each of its as_of fields, in order.
func (c *Cache) Get(out *bytes.Buffer, key string, check func(dependencies []byte) (asOf []time.Time, unchanged bool)) bool {
	if c.entries == nil {
		return false
	}
	b := spareBuffers.Get().(*buffers)
	defer spareBuffers.Put(b)
	// An absent entry fails to decode, and so has no dependencies to read.
	bare, _ := s2.Decode(b.bare[:], c.entries.Get(b.compressed[:0], []byte(key)))
	entry := cryptobyte.String(bare)
	var dependencies, piece cryptobyte.String
	if entry.ReadUint16LengthPrefixed(&dependencies) {
		if asOf, unchanged := check(dependencies); unchanged {
			pieces := make([][]byte, 0, 8)
			for entry.ReadUint16LengthPrefixed(&piece) {
				pieces = append(pieces, piece)
			}
			join(out, pieces, asOf)
			c.hits.Inc()
			c.hitsLessMisses.Add(1)
			return true
		}
	}
	c.misses.Inc()
	c.hitsLessMisses.Add(-1)
	return false
}

// Put keeps an answer, if it can, after [Cache.Wants] said yes. If it encoded the answer on the way, it
// writes that to out and returns true. asOf points to the answer's as_of fields, in
// the order of its JSON.
func (c *Cache) Put(out *bytes.Buffer, key string, dependencies []byte, answer any, asOf ...**time.Time) bool {
	b := spareBuffers.Get().(*buffers)
	defer func() {
		if b.text.Reset(); b.text.Cap() <= 2*maxAnswer {
			spareBuffers.Put(b)
		}
	}()
	times := make([]time.Time, len(asOf))
	for i, field := range asOf {
		if t := *field; t != nil {
			times[i], *field = *t, nil
			defer func() { *field = t }()
		}
	}
	if json.MarshalWrite(&b.text, answer) != nil {
		return false
	}
	pieces := bytes.Split(b.text.Bytes(), []byte(asOfNull))
	if len(pieces) != len(asOf)+1 { // an anchor's payload has a null as_of of its own
		return false
	}
	if b.text.Len() <= maxAnswer {
		entry := cryptobyte.NewBuilder(b.bare[:0])
		for _, field := range append([][]byte{dependencies}, pieces...) {
			entry.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(field) })
		}
		if bare, err := entry.Bytes(); err == nil {
			c.set([]byte(key), s2.Encode(b.compressed[:], bare))
		}
	}
	join(out, pieces, times)
	return true
}

// Wants reports whether to call [Cache.Put] for the next answer.
// It turns most answers away from a thrashing cache, where keeping them would
// cost more than it saves. Those that are asked for often still get in.
func (c *Cache) Wants() bool {
	return c.entries != nil && (!c.thrashing.Load() || c.offered.Add(1)%thrashingShare == 0)
}

// set empties the cache once most of its contents are replaced entries. Those keep their
// room until the cache is full, so a few answers that change often would otherwise fill it.
func (c *Cache) set(key, entry []byte) {
	size := int64(len(key) + len(entry))
	if !c.entries.Has(key) {
		c.live.Add(size)
	} else if waste, live := c.replaced.Add(size), c.live.Load(); waste > max(live, allowedWaste) && waste+live < c.size {
		c.replaced.Store(0)
		c.live.Store(size)
		c.written.Store(0)
		c.entries.Reset()
	}
	c.entries.Set(key, entry)
	if written := c.written.Add(size); written >= c.size && c.written.CompareAndSwap(written, 0) {
		c.thrashing.Store(c.hitsLessMisses.Swap(0) < 0)
	}
}

// join writes the pieces of an answer, with an as_of field between each two.
func join(out *bytes.Buffer, pieces [][]byte, asOf []time.Time) {
	out.Write(pieces[0])
	for i, piece := range pieces[1:] {
		if asOf[i].IsZero() {
			out.WriteString(asOfNull)
		} else {
			out.WriteString(asOfField + `"`)
			out.Write(asOf[i].AppendFormat(out.AvailableBuffer(), time.RFC3339Nano))
			out.WriteByte('"')
		}
		out.Write(piece)
	}
}
