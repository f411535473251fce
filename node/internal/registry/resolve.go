package registry

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Resolution is the answer about a key or an agent.
type Resolution struct {
	Status    identity.Status
	Key       identity.PublicKey // the one that Status is about
	Successor identity.PublicKey // set only if Status is rotated
	Agents    []Agent
	AnchorPage
	MembershipAsOf time.Time // zero if unknown
	Dependencies   Dependencies
}

// Resolve answers a query.
func (r *Registry) Resolve(ctx context.Context, q identity.Query, maxAge MaxAge) (Resolution, error) {
	oldest, oldestMembership := r.oldest(maxAge.Home), r.oldest(maxAge.Membership)
	return find(ctx, r, func(rd *reading) (answer Resolution, err error) {
		if rd.trackDependencies(); namesAgent(q) {
			answer, err = rd.resolveAgent(ctx, q, oldest)
		} else {
			answer, err = rd.resolveKey(ctx, rd.queried(q), oldest)
		}
		if answer.Status != identity.Revoked {
			err = rd.checkMembership(err, oldestMembership)
		}
		answer.MembershipAsOf, answer.Dependencies = r.MembershipAsOf(rd.View), rd.dependencies(answer.Agents, answer.Anchors)
		return answer, err
	})
}

func namesAgent(q identity.Query) bool { return !q.Agent.IsZero() || q.Home != "" }

// queried returns the key or address of a query.
func (r *reading) queried(q identity.Query) *keyState {
	if q.Address != nil {
		return r.keyBySubject(addressSubject(*q.Address), identity.PublicKey{})
	}
	return r.key(q.Key)
}

// newResolution starts an answer with a status, and the successor if there is one.
func newResolution(e *keyState, status identity.Status) Resolution {
	answer := Resolution{Status: status, Key: e.key}
	if status == identity.Rotated {
		answer.Successor = e.successors[0]
	}
	return answer
}

func (r *reading) resolveKey(ctx context.Context, e *keyState, oldest time.Time) (answer Resolution, err error) {
	if err := r.checkKnown(e); err != nil {
		return answer, err
	}
	answer = newResolution(e, e.Status)
	answer.Agents = r.agentsOf(e)
	revoked := answer.Status == identity.Revoked
	if answer.AnchorPage, err = r.anchors(ctx, e.key, Filter{Untrusted: true}, nil); deniesAnswer(err, revoked) {
		return Resolution{}, err
	}
	if revoked || !e.proven {
		return answer, nil
	}
	return answer, r.checkFresh(e.agents, oldest)
}

// deniesAnswer takes the error of listing a key's anchors. One that cannot be read
// must not hide the key's revocation.
func deniesAnswer(err error, revoked bool) bool {
	return err != nil && (!revoked || !errors.Is(err, ErrUpgrade))
}

// checkKnown refuses a key that no record mentions, or whose status could hang on a
// record that cannot be read.
func (r *reading) checkKnown(e *keyState) error {
	switch {
	case e.Status != identity.Revoked && r.unreadableKey(e):
		return needUpgrade(e.key.DID())
	case !e.known() && !r.anchored(e.key):
		return errUnknownKey
	}
	return nil
}

// AgentsWithKey returns the Agents of a key's [Resolution], and reads none of its anchors.
func (r *Registry) AgentsWithKey(ctx context.Context, key identity.PublicKey) ([]Agent, error) {
	return find(ctx, r, func(rd *reading) ([]Agent, error) {
		e := rd.key(key)
		if err := rd.checkKnown(e); err != nil {
			return nil, err
		}
		return rd.agentsOf(e), nil
	})
}

// agentsOf describes the agents that have or had a key. An agent with a record
// that cannot be read is left out. Failing for it would hide a revocation, or let
// anyone who claims the key block the answer.
func (r *reading) agentsOf(e *keyState) (agents []Agent) {
	for _, a := range e.agents {
		if r.checkReadable(a) == nil {
			agents = append(agents, r.describe(a))
		}
	}
	return agents
}

func (r *reading) resolveAgent(ctx context.Context, q identity.Query, oldest time.Time) (Resolution, error) {
	a, err := r.lookUp(q, oldest)
	if err != nil {
		return Resolution{}, err
	}
	e := r.key(a.Current().Key)
	answer := newResolution(e, r.status(a))
	answer.Agents = []Agent{r.describe(a)}
	revoked := answer.Status == identity.Revoked
	// A key's anchors are not shown for an agent that has not proven the key.
	if a.Current().Proven {
		if answer.AnchorPage, err = r.anchors(ctx, e.key, Filter{Untrusted: true}, nil); deniesAnswer(err, revoked) {
			return Resolution{}, err
		}
	}
	if revoked {
		return answer, nil
	}
	return answer, r.checkFresh(homesOf(a, e), oldest)
}

// homesOf returns the agents whose homes may hold newer records about a and its key.
func homesOf(a *agent, key *keyState) []*agent {
	if !key.proven {
		return []*agent{a}
	}
	return slices.Concat([]*agent{a}, key.agents)
}

// lookUp finds the agent that a query names.
func (r *reading) lookUp(q identity.Query, oldest time.Time) (*agent, error) {
	home, err := r.homeOf(q)
	if err != nil {
		return nil, err
	}
	if a := r.agent(handle{home.ID, q.Agent.String()}); a != nil && !a.Current().Key.IsZero() {
		return a, r.checkReadable(a)
	}
	absent := &agent{id: q.Agent, home: home}
	if r.unreadableAgent(absent) {
		return nil, needUpgrade(q.Agent)
	}
	if err := r.checkFresh([]*agent{absent}, oldest); err != nil {
		return nil, err
	}
	return nil, refuse(ErrNotFound, "no key is registered for agent %q at %s", q.Agent, r.Handle(home.ID))
}

func (r *reading) homeOf(q identity.Query) (journal.Member, error) {
	switch {
	case q.Home == "":
		return journal.Member{ID: r.registry.journal.Self()}, nil
	case q.IsWeb():
		return r.webHome(q)
	}
	home, err := r.Find(q.Home)
	if errors.Is(err, journal.ErrNoMember) {
		err = refuse(ErrNotFound, "%v", err)
	}
	return home, err
}
