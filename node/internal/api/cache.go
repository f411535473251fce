package api

import (
	"time"

	"github.com/idmesh/idmesh/node/internal/registry"
)

// keptAnswer returns the answer that is kept under a key, or nil if there is none
// that is still true.
func (s *server) keptAnswer(key string, maxAge registry.MaxAge) *encoded {
	body := newEncoded()
	if s.Cache.Get(&body.Buffer, key, func(dependencies []byte) ([]time.Time, bool) {
		return s.Registry.Recheck(dependencies, maxAge)
	}) {
		return body
	}
	body.free()
	return nil
}

// keepAnswer offers an answer to the cache, and returns the body to reply with. asOf
// points to the answer's as_of fields, in the order of [registry.Registry.Recheck].
func (s *server) keepAnswer(key string, dependencies registry.Dependencies, answer any, asOf ...**time.Time) any {
	body := newEncoded()
	if dependencies != nil && s.Cache.Put(&body.Buffer, key, dependencies, answer, asOf...) {
		return body
	}
	body.free()
	return answer
}
