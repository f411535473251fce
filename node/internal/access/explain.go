package access

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Explanation is a decision in words, for the node's admin. It shows the rules, so it
// is not for the agent.
type Explanation struct {
	Decision // zero unless Allowed
	Allowed  bool
	// Undecided means that the node cannot tell.
	Undecided bool
	// Reasons say what is lacking: for a yes, or for the scopes that a yes leaves out.
	Reasons []string
}

// Explain makes the decision of [Services.Decide] about the first query, with the others
// as its delegates. It asks the mesh about an agent or key that is unknown here.
func (s *Services) Explain(ctx context.Context, service *Service, queries ...identity.Query) (Explanation, error) {
	if len(queries) > 1+MaxDelegates {
		return Explanation{}, refuse(ErrInvalid, "there are %d delegates; the limit is %d", len(queries)-1, MaxDelegates)
	}
	var callers []Caller
	for _, query := range queries {
		found, err := s.registry.Resolve(ctx, query, registry.AnyAge)
		if err != nil {
			return explainError(err)
		}
		caller := Caller{Key: found.Key}
		if query.Key.IsZero() && query.Address == nil {
			caller.ID, caller.Home = found.Agents[0].ID, found.Agents[0].Home.ID
		}
		callers = append(callers, caller)
	}
	q, d, err := s.decide(ctx, service, callers[0], callers[1:])
	if err != nil && !errors.Is(err, ErrInactive) && !errors.Is(err, ErrNotAllowed) {
		return explainError(err)
	}
	v := s.journal.View()
	return Explanation{Decision: d, Allowed: err == nil, Reasons: q.reasons(d, func(id peer.ID) string { return memberName(v, id) })}, nil
}

// explainError turns the errors that are answers into explanations, and returns any other.
func explainError(err error) (Explanation, error) {
	unknown := errors.Is(err, registry.ErrNotFound) || errors.Is(err, journal.ErrAmbiguous)
	if !unknown && !errors.Is(err, registry.ErrStale) && !errors.Is(err, registry.ErrUpgrade) {
		return Explanation{}, err
	}
	text := err.Error()
	return Explanation{Undecided: !unknown, Reasons: []string{strings.ToUpper(text[:1]) + text[1:] + "."}}, nil
}

// reasons puts into sentences all that stands in the way, and not only the first thing.
// d is the question's decision, which is zero for a no.
func (q *question) reasons(d Decision, nameOf func(peer.ID) string) (reasons []string) {
	for _, p := range q.parties {
		if !p.isActive() {
			reasons = append(reasons, p.whyInactive(nameOf))
		}
	}
	if reasons != nil {
		return reasons
	}
	for _, p := range q.parties {
		switch denied, entry := p.denial(q.service.deny); {
		case denied == nil:
		case p.speaksFor(denied):
			reasons = append(reasons, fmt.Sprintf("The deny list has %q, which covers %s.", entry.text(nameOf), denied.Handle))
		default:
			reasons = append(reasons, fmt.Sprintf("The deny list has %q, which covers %s, and that agent has proved the same key as %s.", entry.text(nameOf), denied.Handle, p.handles()))
		}
	}
	listed := false
	for i := range q.service.rules {
		r := &q.service.rules[i]
		if q.parties[0].firstOn(r.agents) == nil {
			continue
		}
		listed = true
		if !d.covers(r) {
			reasons = append(reasons, q.lacking(r, fmt.Sprintf("Rule %d%s", i+1, forScopes(r.scopes)), nameOf)...)
		}
	}
	if !listed {
		reasons = append(reasons, fmt.Sprintf("No rule lists %s among its agents.", q.parties[0].handles()))
	}
	return reasons
}

func forScopes(scopes []string) string {
	if len(scopes) == 0 {
		return ""
	}
	return " (" + strings.Join(scopes, " ") + ")"
}

// handles names the agents for which the key speaks.
func (p party) handles() string {
	var handles []string
	for i := range p.evidence.Claims {
		if c := &p.evidence.Claims[i]; p.speaksFor(c) {
			handles = append(handles, c.Handle)
		}
	}
	return strings.Join(handles, " or ")
}

func (p party) whyInactive(nameOf func(peer.ID) string) string {
	e := p.evidence
	of := ""
	if !p.ID.IsZero() {
		of = fmt.Sprintf(" of %s@%s", p.ID, nameOf(p.Home))
	}
	i := slices.IndexFunc(e.Claims, func(c registry.ProvenClaim) bool { return p.names(&c) })
	switch {
	case e.Status == identity.Unregistered:
		return fmt.Sprintf("No agent of the mesh has the key %s.", e.DID)
	case e.Status == identity.Unproven, e.Status == identity.Active && i < 0:
		return fmt.Sprintf("The key %s%s is unproven: it has not signed its consent to be the agent's.", e.DID, of)
	case e.Status != identity.Active:
		return fmt.Sprintf("The status of the key %s%s is %s.", e.DID, of, e.Status)
	}
	return fmt.Sprintf("The key %s is active for another agent, but the status of %s is %s.", e.DID, e.Claims[i].Handle, e.Claims[i].Standing)
}

// lacking says what keeps a rule that lists the agent from applying.
func (q *question) lacking(r *rule, title string, nameOf func(peer.ID) string) (reasons []string) {
	for _, p := range q.parties[1:] {
		if p.firstOn(r.delegates) == nil {
			reasons = append(reasons, fmt.Sprintf("%s does not list %s among its delegates.", title, p.handles()))
		}
	}
	for _, need := range r.anchors {
		if q.bestAnchor(need) != nil {
			continue
		}
		from := ""
		if issuer := need.issuer(nameOf); issuer != "" {
			from = " from " + issuer
		}
		reasons = append(reasons, fmt.Sprintf("%s needs an anchor of the type %s%s, and %s.", title, need.kind, from, q.nearestAnchor(need, nameOf)))
	}
	return reasons
}

// nearestAnchor says what is wrong with the anchor that comes nearest to a requirement.
func (q *question) nearestAnchor(need requirement, nameOf func(peer.ID) string) string {
	agent, list := q.parties[0].handles(), q.parties[0].evidence.Anchors
	i := slices.IndexFunc(list, func(a registry.AnchorEvidence) bool { return need.covers(&a) && !a.Untrusted })
	if i < 0 {
		i = slices.IndexFunc(list, func(a registry.AnchorEvidence) bool { return need.covers(&a) })
	}
	if i < 0 {
		i = slices.IndexFunc(list, func(a registry.AnchorEvidence) bool { return a.Type == need.kind })
	}
	if i < 0 {
		return agent + " has none"
	}
	a := &list[i]
	issuer := a.Issuer.DID()
	if len(a.Holders) > 0 {
		issuer = nameOf(a.Holders[0])
	}
	switch {
	case !need.covers(a):
		return fmt.Sprintf("the one that %s has is from %s", agent, issuer)
	case a.Untrusted:
		return fmt.Sprintf("the one that %s has is signed by a key of %s that this node does not trust for that type", agent, issuer)
	case a.Expired:
		return fmt.Sprintf("the one that %s had expired at %s", agent, a.Expires.Format("2006-01-02T15:04:05Z"))
	}
	return fmt.Sprintf("the one that %s had, %s, was revoked", agent, a.ID)
}
