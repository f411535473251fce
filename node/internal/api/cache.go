package api

import (
	"math"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"github.com/idmesh/idmesh/node/internal/minting"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// keptAnswer returns the answer that is kept under a key, or nil if there is none
// that is still true.
func (s *server) keptAnswer(key string, maxAge registry.MaxAge) *encoded {
	body := newEncoded()
	if s.Cache.Get(&body.Buffer, key, func(dependencies []byte) ([]time.Time, bool) {
		records := cryptobyte.String(dependencies)
		var jobs cryptobyte.String
		if !records.ReadUint8LengthPrefixed(&jobs) {
			return nil, false
		}
		asOf, unchanged := s.Registry.Recheck(registry.Dependencies(records), maxAge)
		return asOf, unchanged && s.Minting.Unchanged(minting.Dependencies(jobs))
	}) {
		return body
	}
	body.free()
	return nil
}

// keepAnswer offers an answer to the cache, and returns the body to reply with. asOf
// points to the answer's as_of fields, in the order of [registry.Registry.Recheck].
func (s *server) keepAnswer(key string, records registry.Dependencies, jobs minting.Dependencies, answer any, asOf ...**time.Time) any {
	if records == nil || len(jobs) > math.MaxUint8 || !s.Cache.Wants() {
		return answer
	}
	body := newEncoded()
	if s.Cache.Put(&body.Buffer, key, slices.Concat[[]byte]([]byte{byte(len(jobs))}, jobs, records), answer, asOf...) {
		return body
	}
	body.free()
	return answer
}
