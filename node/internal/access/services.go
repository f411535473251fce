// Package access holds a node's services, and makes the one decision about them: may
// this key, acting for this agent, use this service now, and with which scopes?
//
// Find a service with [Services.Named] or [Services.Serving], then call
// [Services.Decide]. The rule itself is in rule.go, and is a pure function of the
// service and of the registry's evidence about each key. Only the evidence is kept
// between calls, so an edited service has nothing to invalidate.
package access

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// table maps a service's name to its document in JSON, with members as peer ids.
const table journal.Table = "services"

// Mesh is what a decision needs of the network; see package p2p.
type Mesh interface {
	AsOf(v *journal.View, origin peer.ID) time.Time
	Ask(ctx context.Context, satisfied func() bool) error
	StatementInterval(members int) time.Duration
}

// Options are the arguments of [Open].
type Options struct {
	Journal  *journal.Journal
	Registry *registry.Registry
	Mesh     Mesh
	Login    LoginAllow
	Now      func() time.Time
}

// Services is safe for concurrent use.
type Services struct {
	journal  *journal.Journal
	registry *registry.Registry
	mesh     Mesh
	now      func() time.Time

	editing sync.Mutex // orders changes of the catalog
	catalog atomic.Pointer[catalog]

	kept       *lru.Cache[identity.PublicKey, *registry.KeyEvidence]
	defaultAge atomic.Pointer[defaultAge]
}

// Open loads the services of a journal, and adds those of [login.allow].
func Open(o Options) (*Services, error) {
	s := &Services{journal: o.Journal, registry: o.Registry, mesh: o.Mesh, now: o.Now}
	s.kept, _ = lru.New[identity.PublicKey, *registry.KeyEvidence](keptKeys) // fails only on a size below 1
	var stored []*Service
	err := s.journal.Read(func(snap *journal.Snapshot) error {
		for name, document := range journal.Each[[]byte](snap, table, "") {
			stored = append(stored, s.load(name, document))
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading the services: %w", err)
	}
	fromSettings, err := o.Login.services(s.journal.Self(), newCatalog(stored))
	s.catalog.Store(newCatalog(sortedByName(append(stored, fromSettings...))))
	return s, err
}

func sortedByName(list []*Service) []*Service {
	slices.SortFunc(list, func(a, b *Service) int { return cmp.Compare(a.Name, b.Name) })
	return list
}

func (s *Services) load(name string, document []byte) *Service {
	var d wire.Service
	if json.Unmarshal(document, &d, json.RejectUnknownMembers(true)) == nil {
		if service, err := parseService(name, d, s.journal.Self(), s.findMember); err == nil {
			return service
		}
	}
	_ = json.Unmarshal(document, &d) // for the audience, if it can be had
	return &Service{Name: name, Audience: d.Audience, TokenLife: defaultTokenLife, TokenAlg: RS256, unreadable: true}
}

func (s *Services) findMember(name string) (peer.ID, error) {
	m, err := s.journal.View().Find(name)
	return m.ID, err
}

// Named returns the service with a name, or [ErrNoService].
func (s *Services) Named(name string) (*Service, error) {
	if service := s.catalog.Load().byName[name]; service != nil {
		return service, nil
	}
	return nil, refuse(ErrNoService, "this node has no service named %.80q", name)
}

// WithAudience returns the service that has exactly this audience, or [ErrNoService].
func (s *Services) WithAudience(audience string) (*Service, error) {
	if service := s.catalog.Load().byAudience[audience]; service != nil {
		return service, nil
	}
	return nil, refuse(ErrNoService, "this node has no service with the audience %.120q", audience)
}

// Serving returns the service for a resource that a client asks for, or [ErrNoService].
// A URL may be spelled differently from the audience, or lie below it, as
// "https://example.org/mcp" does below "https://example.org". The nearest service wins.
func (s *Services) Serving(resource string) (*Service, error) {
	if service := s.catalog.Load().serving(resource); service != nil {
		return service, nil
	}
	return nil, refuse(ErrNoService, "this node has no service for %.120q", resource)
}

// List returns the services in order of name. The caller must not alter the list.
func (s *Services) List() []*Service { return s.catalog.Load().list }

// Document returns a service as [Services.Put] takes it, with the members' present names.
func (s *Services) Document(service *Service) wire.Service {
	v := s.journal.View()
	return service.document(func(id peer.ID) string { return memberName(v, id) })
}

func memberName(v *journal.View, id peer.ID) string {
	if _, known := v.Member(id); known {
		return v.Handle(id)
	}
	return id.String()
}

// Put saves a service, in place of any with that name. It holds for every decision that
// begins after Put returns.
func (s *Services) Put(name string, d wire.Service) (*Service, error) {
	service, err := parseService(name, d, s.journal.Self(), s.findMember)
	if err != nil {
		return nil, err
	}
	document, err := json.Marshal(service.document(peer.ID.String))
	if err != nil {
		return nil, err
	}
	s.editing.Lock()
	defer s.editing.Unlock()
	c := s.catalog.Load()
	old := c.byName[name]
	switch other := c.sharing(service.Audience); {
	case old != nil && old.ReadOnly:
		return nil, readOnly(old)
	case other != nil && other.ReadOnly:
		return nil, refuse(ErrConflict, "[login.allow] has the audience %q; take it out of the settings and restart the node first", other.Audience)
	case other != nil && other != old:
		return nil, refuse(ErrConflict, "the service %s has the audience %q already, and a token for one would be good for the other", other.Name, other.Audience)
	case old == nil && len(c.list) >= maxServices:
		return nil, refuse(ErrConflict, "this node has %d services, which is the limit", maxServices)
	}
	return service, s.commit(name, service, table.Put(name, document))
}

// Remove deletes a service, and returns it.
func (s *Services) Remove(name string) (*Service, error) {
	s.editing.Lock()
	defer s.editing.Unlock()
	old, err := s.Named(name)
	if err != nil {
		return nil, err
	}
	if old.ReadOnly {
		return nil, readOnly(old)
	}
	return old, s.commit(name, nil, table.Delete(name))
}

func readOnly(s *Service) error {
	return refuse(ErrConflict, "the service %s is read-only: it is the entry %q of [login.allow] in the node's settings", s.Name, s.Audience)
}

// commit writes a change and then publishes it. service is nil for a removal.
func (s *Services) commit(name string, service *Service, change journal.Change) error {
	list := slices.DeleteFunc(slices.Clone(s.List()), func(old *Service) bool { return old.Name == name })
	if service != nil {
		list = sortedByName(append(list, service))
	}
	if err := s.journal.Append(nil, change); err != nil {
		return err
	}
	close(s.catalog.Swap(newCatalog(list)).superseded)
	return nil
}
