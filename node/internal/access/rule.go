package access

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// question is all that a decision depends on. Its methods are the rule of access, and
// read no storage and no clock.
type question struct {
	service *Service
	// parties are the agent and then its delegates, in the order of their grants.
	parties []party
	// maxAge and oldest, the earliest copy that it accepts, are zero if any age will do.
	maxAge time.Duration
	oldest time.Time
	// copies has each member that [question.members] names, if maxAge is set.
	copies []logCopy
	// membership is up to when this node holds every ejection, and oldestMembership the
	// earliest that will do. Both are zero if the service has no membership_max_age.
	membership, oldestMembership time.Time
}

// logCopy says up to when this node is known to hold a member's whole log.
type logCopy struct {
	member peer.ID
	asOf   time.Time
}

// members yields, with repeats, those whose freshness can matter.
func (q *question) members(yield func(peer.ID) bool) {
	for _, p := range q.parties {
		for _, id := range p.evidence.Homes {
			if !yield(id) {
				return
			}
		}
	}
	for i := range q.parties[0].evidence.Anchors {
		for _, id := range q.parties[0].evidence.Anchors[i].Revokers {
			if !yield(id) {
				return
			}
		}
	}
}

// asOf returns the zero time for a member that this node has never heard from.
func (q *question) asOf(member peer.ID) time.Time {
	for _, c := range q.copies {
		if c.member == member {
			return c.asOf
		}
	}
	return time.Time{}
}

// party is a caller and the evidence about its key.
type party struct {
	Caller
	evidence *registry.KeyEvidence
}

// speaksFor reports whether a claim is active, and that of the agent that the caller named, if any.
func (p party) speaksFor(c *registry.ProvenClaim) bool {
	return c.Standing == identity.Active && p.names(c)
}

func (p party) names(c *registry.ProvenClaim) bool {
	return p.ID.IsZero() || p.ID == c.Agent && p.Home == c.Home
}

// first returns the first agent for which the key speaks and that passes a test, or nil.
func (p party) first(test func(*registry.ProvenClaim) bool) *registry.ProvenClaim {
	for i := range p.evidence.Claims {
		if c := &p.evidence.Claims[i]; p.speaksFor(c) && test(c) {
			return c
		}
	}
	return nil
}

func (p party) firstOn(list patterns) *registry.ProvenClaim {
	return p.first(func(c *registry.ProvenClaim) bool { return list.find(p.Key, c) != nil })
}

func (p party) isActive() bool {
	return p.first(func(*registry.ProvenClaim) bool { return true }) != nil
}

// denial returns an agent on the deny list to which the key was ever proven, and the
// entry. The holder of a key could otherwise come back under another name.
func (p party) denial(deny patterns) (*registry.ProvenClaim, *Pattern) {
	for i := range p.evidence.Claims {
		if entry := deny.find(p.Key, &p.evidence.Claims[i]); entry != nil {
			return &p.evidence.Claims[i], entry
		}
	}
	return nil, nil
}

// doubt is a reason why the node cannot tell. The zero value is none.
type doubt struct {
	stale      peer.ID                  // a member whose log is older than max_age
	membership bool                     // or news of ejections that is older than membership_max_age
	unreadable *registry.AnchorEvidence // or an anchor that may have been revoked
}

func (d doubt) exists() bool { return d != doubt{} }

// isAboutAge reports whether news from the mesh could settle the doubt.
func (d doubt) isAboutAge() bool { return d.stale != "" || d.membership }

// decide gives a yes, a doubt, or a no as an error. A no is safe however old the
// evidence is, so only what would be a yes can be in doubt.
//
//  1. Every key must speak for its agent.
//  2. No key may have been proven to an agent on the deny list.
//  3. A rule applies if it lists the agent and each delegate, and the agent's key has
//     all its anchors. At least one must apply, and the scopes are those of all that do.
//  4. The logs of all homes, and of the issuers of the anchors that count, must be fresh.
//     If the service asks, so must those of the members that could have ejected a home.
func (q *question) decide() (Decision, doubt, error) {
	for _, p := range q.parties {
		if !p.isActive() {
			return Decision{}, doubt{}, ErrInactive
		}
	}
	for _, p := range q.parties {
		if denied, _ := p.denial(q.service.deny); denied != nil {
			return Decision{}, doubt{}, ErrNotAllowed
		}
	}
	var d Decision
	if !q.chooseAgents(&d) {
		return Decision{}, doubt{}, ErrNotAllowed
	}
	for _, p := range q.parties {
		if stale := q.limitByAge(&d, p.evidence.Homes); stale != "" {
			return Decision{}, doubt{stale: stale}, nil
		}
	}
	if limit := q.service.membershipMaxAge; limit > 0 {
		if q.membership.Before(q.oldestMembership) {
			return Decision{}, doubt{membership: true}, nil
		}
		d.ValidUntil = earliest(d.ValidUntil, q.membership.Add(limit))
	}
	if why := q.applyRules(&d); why.exists() {
		return Decision{}, why, nil
	}
	d.ValidUntil = earliest(d.ValidUntil, d.Ends)
	return d, doubt{}, nil
}

// chooseAgents finds the first rule that applies, and has each key stand for the agent
// that this rule lists. That matters only if several agents share a key.
func (q *question) chooseAgents(d *Decision) bool {
	for i := range q.service.rules {
		r := &q.service.rules[i]
		agent := q.parties[0].firstOn(r.agents)
		unlisted := func(p party) bool { return p.firstOn(r.delegates) == nil }
		if agent == nil || slices.ContainsFunc(q.parties[1:], unlisted) || !q.hasAnchors(r) {
			continue
		}
		d.Agent, d.Ends = agentOf(q.parties[0], agent), agent.Expires
		for _, p := range q.parties[1:] {
			delegate := p.firstOn(r.delegates)
			d.Delegates, d.Ends = append(d.Delegates, agentOf(p, delegate)), earliest(d.Ends, delegate.Expires)
		}
		return true
	}
	return false
}

// lists reports whether a rule lists the agents that were chosen.
func (r *rule) lists(d *Decision) bool {
	return r.agents.find(d.Key, d.claim) != nil &&
		!slices.ContainsFunc(d.Delegates, func(a Agent) bool { return r.delegates.find(a.Key, a.claim) == nil })
}

// applyRules gathers the scopes. A rule's anchors count only if the rule adds something,
// so that one which is not needed neither shortens a yes nor puts it in doubt.
func (q *question) applyRules(d *Decision) doubt {
	var allowed bool
	var withAnchors []*rule
	for i := range q.service.rules {
		switch r := &q.service.rules[i]; {
		case !r.lists(d):
		case len(r.anchors) == 0:
			allowed, d.Scopes = true, union(d.Scopes, r.scopes)
		case q.hasAnchors(r):
			withAnchors = append(withAnchors, r)
		}
	}
	adds := func(r *rule) bool { return !allowed || !includes(d.Scopes, r.scopes) }
	for _, r := range withAnchors {
		if !adds(r) || q.doubtAboutRule(r).exists() {
			continue
		}
		allowed, d.Scopes = true, union(d.Scopes, r.scopes)
		for _, need := range r.anchors {
			a := q.bestAnchor(need)
			q.limitByAge(d, a.Revokers)
			if d.Ends = earliest(d.Ends, a.Expires); !slices.Contains(d.Anchors, a.ID) {
				d.Anchors = append(d.Anchors, a.ID)
			}
		}
	}
	for _, r := range withAnchors {
		if adds(r) {
			return q.doubtAboutRule(r)
		}
	}
	return doubt{}
}

func (q *question) hasAnchors(r *rule) bool {
	return !slices.ContainsFunc(r.anchors, func(need requirement) bool { return q.bestAnchor(need) == nil })
}

// wantsAnchor reports whether a further anchor could better a decision, which is zero for a no.
func (q *question) wantsAnchor(d Decision) bool {
	for i := range q.service.rules {
		if r := &q.service.rules[i]; !d.covers(r) && q.parties[0].firstOn(r.agents) != nil && !q.hasAnchors(r) {
			return true
		}
	}
	return false
}

// covers reports whether a decision is a yes that gives all that a rule would.
func (d Decision) covers(r *rule) bool { return d.claim != nil && d.Grants(r.scopes...) }

func (q *question) doubtAboutRule(r *rule) doubt {
	for _, need := range r.anchors {
		if why := q.doubtAbout(q.bestAnchor(need)); why.exists() {
			return why
		}
	}
	return doubt{}
}

func (q *question) doubtAbout(a *registry.AnchorEvidence) doubt {
	if a.Unreadable {
		return doubt{unreadable: a}
	}
	return doubt{stale: q.limitByAge(&Decision{}, a.Revokers)}
}

// bestAnchor returns the agent's usable anchor that meets a requirement, or nil. Of
// several it takes one that is beyond doubt, and of those the one that lasts longest.
func (q *question) bestAnchor(need requirement) (best *registry.AnchorEvidence) {
	list := q.parties[0].evidence.Anchors
	for i := range list {
		switch a := &list[i]; {
		case !a.Usable() || !need.covers(a):
		case best == nil, !q.doubtAbout(a).exists() && (q.doubtAbout(best).exists() || a.Outlives(best)):
			best = a
		}
	}
	return best
}

// limitByAge ends a yes when the copy of one of some members' logs grows too old. If
// one is too old already, it returns that member.
func (q *question) limitByAge(d *Decision, members []peer.ID) (stale peer.ID) {
	if q.maxAge == 0 {
		return ""
	}
	for _, id := range members {
		asOf := q.asOf(id)
		if asOf.Before(q.oldest) {
			return id
		}
		d.ValidUntil = earliest(d.ValidUntil, asOf.Add(q.maxAge))
	}
	return ""
}

// earliest takes the zero time to mean never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
