package access

import (
	"time"

	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// defaultAge is the default max_age for the members of a view.
type defaultAge struct {
	view *journal.View
	age  time.Duration
}

// DefaultMaxAge returns the max_age of a service that sets none. The members of a larger
// mesh report less often, so it grows with their number.
func (s *Services) DefaultMaxAge() time.Duration {
	v, known := s.journal.View(), s.defaultAge.Load()
	if known == nil || !v.SameMembership(known.view) {
		known = &defaultAge{v, max(leastDefaultMaxAge, missedStatements*s.mesh.StatementInterval(len(v.Members()))).Round(time.Second)}
		s.defaultAge.Store(known)
	}
	return known.age
}

// maxAge returns zero if a service accepts any age.
func (s *Services) maxAge(service *Service) time.Duration {
	switch service.maxAge {
	case registry.NoLimit:
		return 0
	case 0:
		return s.DefaultMaxAge()
	}
	return service.maxAge
}
