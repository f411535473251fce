package access

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Caller is a key whose holder has proved itself, and the agent that it acts as.
type Caller struct {
	Key identity.PublicKey
	// If ID is zero, the decision takes an agent of the key that the service lets in.
	ID   identity.AgentID
	Home peer.ID
}

// ParseSubject returns the caller that an earlier yes was about, from its Subject and Key.
func ParseSubject(subject string, key identity.PublicKey) (Caller, error) {
	name, home, _ := strings.Cut(subject, "@")
	agent, badName := identity.ParseAgentID(name)
	id, badHome := peer.Decode(home)
	if badName != nil || badHome != nil {
		return Caller{}, refuse(ErrInvalid, "a subject must be an agent id, an @ and a peer id")
	}
	return Caller{key, agent, id}, nil
}

// Agent is one that a yes is about. Its Caller is complete, and can be decided about again.
type Agent struct {
	Caller
	Handle  string // agent_id@node
	Subject string // agent_id@<peer id>, which survives rotations and renames
	DID     string // of Key

	claim *registry.ProvenClaim
}

func agentOf(p party, c *registry.ProvenClaim) Agent {
	return Agent{Caller{p.Key, c.Agent, c.Home}, c.Handle, c.Subject, p.evidence.DID, c}
}

// DIDs returns those of the keys that a yes about the agent rests on, beginning with its Key.
func (a Agent) DIDs() []string {
	dids := []string{a.DID}
	for _, key := range a.claim.OtherKeys {
		dids = append(dids, key.DID())
	}
	return dids
}

// Decision is a yes. It rests on its agents and their keys, on its Anchors and on the
// service, so only a change to those, to trust or to the members can end it early.
type Decision struct {
	Agent
	Delegates []Agent  // in the order given
	Scopes    []string // in order; they are shared, and must not be altered
	Anchors   []anchors.ID
	// Ends is the first expiry of a key or a required anchor, which bounds a token.
	// It is zero if none expires.
	Ends time.Time
	// ValidUntil is the first moment at which an expiry or max_age could end the yes.
	// It is zero if neither can.
	ValidUntil time.Time
}

// Grants reports whether the decision gives all of some scopes.
func (d Decision) Grants(scopes ...string) bool { return includes(d.Scopes, scopes) }

// Callers reads "agent_id@node", a DID, or anything else that /v1/resolve takes, and
// returns at least one key that may have signed as that client. It gives [ErrInactive]
// if there is none. It never asks the mesh, and says nothing of the keys' status.
func (s *Services) Callers(client string) ([]Caller, error) {
	q, err := identity.ParseQuery(client)
	if err == nil {
		var callers []Caller
		if callers, err = s.callers(q); !errors.Is(err, registry.ErrNotFound) && !errors.Is(err, journal.ErrAmbiguous) {
			return callers, err
		}
	}
	return nil, ErrInactive
}

func (s *Services) callers(q identity.Query) (callers []Caller, _ error) {
	if !q.Key.IsZero() {
		return []Caller{{Key: q.Key}}, nil
	}
	found, err := s.registry.Speakers(q)
	for _, key := range found.Keys {
		callers = append(callers, Caller{key, found.Agent, found.Home})
	}
	return callers, err
}

// CheckActive is the first step of every decision, for a caller that has yet to name a
// service. It gives [ErrInactive] unless the key speaks for the agent now.
func (s *Services) CheckActive(c Caller) error {
	e, err := s.evidence(c.Key)
	if err == nil && !(party{c, e}).isActive() {
		return ErrInactive
	}
	return err
}

// Decide says whether an agent may use a service now, by itself or through a chain of
// delegates, each of which acts for the one before. A no is [ErrInactive] or
// [ErrNotAllowed]. Any other error means that the node cannot tell.
//
// It writes nothing. It asks the mesh only if the answer would be yes but for max_age.
// Just after a rotation it may wait for the copy of an anchor that follows the agent.
func (s *Services) Decide(ctx context.Context, service *Service, agent Caller, delegates ...Caller) (Decision, error) {
	_, d, err := s.decide(ctx, service, agent, delegates)
	return d, err
}

// decide also returns the question that it answered, if it came as far as one.
func (s *Services) decide(ctx context.Context, service *Service, agent Caller, delegates []Caller) (*question, Decision, error) {
	if service.unreadable {
		return nil, Decision{}, refuse(registry.ErrUpgrade, "a later version saved the service %s with settings that this one cannot read; upgrade this node, or apply the service again", service.Name)
	}
	if len(delegates) > MaxDelegates {
		return nil, Decision{}, refuse(ErrNotAllowed, "there are %d delegates; the limit is %d", len(delegates), MaxDelegates)
	}
	q := &question{service: service, parties: make([]party, 1, 1+len(delegates)), maxAge: s.maxAge(service)}
	q.parties[0].Caller = agent
	for _, delegate := range delegates {
		q.parties = append(q.parties, party{Caller: delegate})
	}
	// The limit is fixed now, so that asking the mesh can satisfy any max_age.
	q.oldest = s.now().Add(-q.maxAge).Truncate(time.Millisecond)
	if service.membershipMaxAge > 0 {
		q.oldestMembership = s.now().Add(-service.membershipMaxAge).Truncate(time.Millisecond)
	}
	d, why, err := s.answer(q)
	if s.awaitAnchors(ctx, q, d, err) {
		d, why, err = s.answer(q)
	}
	if why.isAboutAge() {
		d, why, err = s.askMesh(ctx, q)
	}
	if why.exists() {
		err = s.cannotTell(q, why)
	}
	return q, d, err
}

// awaitAnchors gives the anchors that follow an agent a moment to reach its new key, if
// the answer so far is worse for lack of one. It reports whether to decide again.
func (s *Services) awaitAnchors(ctx context.Context, q *question, d Decision, err error) bool {
	agent := q.parties[0]
	return (err == nil || errors.Is(err, ErrNotAllowed)) && agent.evidence.MayGetCopies(s.now()) &&
		q.wantsAnchor(d) && s.registry.AwaitCopies(ctx, agent.Key)
}

func (s *Services) askMesh(ctx context.Context, q *question) (Decision, doubt, error) {
	// However the asking ends, the answer is what the node holds afterwards.
	_ = s.mesh.Ask(ctx, func() bool {
		_, why, _ := s.answer(q)
		return !why.isAboutAge()
	})
	return s.answer(q)
}

// answer fills a question with the present evidence, and decides it.
func (s *Services) answer(q *question) (_ Decision, _ doubt, err error) {
	// The view is taken first, so that the evidence is at least as fresh as it says.
	view := s.journal.View()
	for i := range q.parties {
		if q.parties[i].evidence, err = s.evidence(q.parties[i].Key); err != nil {
			return Decision{}, doubt{}, err
		}
	}
	if q.copies = q.copies[:0]; q.maxAge > 0 {
		for id := range q.members {
			if !slices.ContainsFunc(q.copies, func(c logCopy) bool { return c.member == id }) {
				q.copies = append(q.copies, logCopy{id, s.mesh.AsOf(view, id)})
			}
		}
	}
	if q.service.membershipMaxAge > 0 {
		q.membership = s.registry.MembershipAsOf(view)
	}
	return q.decide()
}

// evidence keeps what it reads about the keys of agents. Strangers' keys take no memory.
func (s *Services) evidence(key identity.PublicKey) (*registry.KeyEvidence, error) {
	if e, ok := s.kept.Get(key); ok && s.registry.StillTrue(e) {
		return e, nil
	}
	e, err := s.registry.KeyEvidence(key)
	if err == nil && len(e.Claims) > 0 {
		s.kept.Add(key, e)
	}
	return e, err
}

// KeptKeys returns for how many keys the evidence is in memory.
func (s *Services) KeptKeys() int { return s.kept.Len() }

func (s *Services) cannotTell(q *question, why doubt) error {
	if why.unreadable != nil {
		return refuse(registry.ErrUpgrade, "the mesh holds a record about the anchor %s that this node cannot read", why.unreadable.ID)
	}
	if why.membership {
		return refuse(registry.ErrStale, "this node's copy of the log of the founder or of a steward is older than the service's membership_max_age allows")
	}
	name, asOf := s.journal.View().Handle(why.stale), q.asOf(why.stale)
	if asOf.IsZero() {
		return refuse(registry.ErrStale, "this node has never heard from %s, so it cannot meet the service's max_age", name)
	}
	return refuse(registry.ErrStale, "this node's copy of the log of %s is %s old, more than the service's max_age allows", name, s.now().Sub(asOf).Round(time.Millisecond))
}
