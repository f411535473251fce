// Package enrolment lets a workload register an agent with the OIDC token of its
// platform, such as Kubernetes or GitHub Actions, in place of an API key.
//
// An admin calls [Service.Apply] with a rule. A workload then calls [Service.Offer] to
// learn its name, and [Service.Enrol] with a key. This package decides which workload a
// token speaks for, and under what name; whether that name is its to take is decided
// by [registry.Registry.Enrol].
package enrolment

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Service is safe for concurrent use.
type Service struct {
	journal  *journal.Journal
	registry *registry.Registry
	log      *slog.Logger

	// mu is held for reading while a key is enrolled, so that none is enrolled under a
	// rule after its removal has been answered.
	mu    sync.RWMutex
	rules *ruleSet
}

// Open loads the rules. The caller then runs [Service.Run].
func Open(j *journal.Journal, r *registry.Registry, log *slog.Logger) (*Service, error) {
	s := &Service{journal: j, registry: r, log: log, rules: new(ruleSet)}
	return s, s.load()
}

// Run forgets used tokens once they have expired, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	tick := time.NewTicker(sweepInterval)
	defer tick.Stop()
	for {
		if err := s.registry.ForgetExpiredTokens(ctx); err != nil && ctx.Err() == nil {
			s.log.Warn("forgetting the expired tokens of workloads", "error", err)
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			return
		}
	}
}

// Offer says what a token may enrol. It writes nothing.
func (s *Service) Offer(ctx context.Context, given wire.WorkloadToken) (registry.Offer, error) {
	e, err := s.current().admit(ctx, given, time.Now())
	if err != nil {
		return registry.Offer{}, err
	}
	return s.registry.OfferEnrolment(e)
}

// Enrol registers or renews the key of the workload that a token speaks for.
func (s *Service) Enrol(ctx context.Context, given wire.WorkloadToken, key registry.EnrolledKey) (registry.Agent, error) {
	for {
		rules := s.current()
		e, err := rules.admit(ctx, given, time.Now())
		if err != nil {
			return registry.Agent{}, err
		}
		if a, err := s.commit(rules, e, key); !errors.Is(err, errRulesChanged) {
			return a, err
		}
	}
}

var errRulesChanged = errors.New("the rules have changed since the token was judged")

func (s *Service) commit(judgedBy *ruleSet, e registry.Enrolment, key registry.EnrolledKey) (registry.Agent, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.rules != judgedBy {
		return registry.Agent{}, errRulesChanged
	}
	a, err := s.registry.Enrol(e, key)
	if err == nil {
		s.log.Info("a workload is enrolled", "agent", a.ID, "key", a.Key.DID(), "rule", e.Workload.Rule, "sub", e.Workload.Subject)
	}
	return a, err
}

// admit returns what a token entitles its holder to.
func (rs *ruleSet) admit(ctx context.Context, given wire.WorkloadToken, now time.Time) (e registry.Enrolment, _ error) {
	t, err := parseToken(given.Token)
	if err != nil {
		return e, err
	}
	if err := t.checkTimes(now); err != nil {
		return e, err
	}
	r, err := rs.choose(ctx, t, given.Rule, now)
	if err != nil {
		return e, err
	}
	id, err := rs.nameFor(r, t)
	return registry.Enrolment{
		Agent: id, Workload: registry.Workload{Rule: r.Name, Issuer: t.issuer, Subject: t.subject},
		Token: t.WorkloadToken, KeyLife: r.keyLife, Replace: r.Replace,
	}, err
}

// choose returns the one rule that takes a token, among those of a name if that is given.
// It looks at a rule's claims only after the signature, so a forger learns nothing of them.
func (rs *ruleSet) choose(ctx context.Context, t *token, name string, now time.Time) (*rule, error) {
	var takers []string
	var refusals []error
	verdicts := map[keySource]error{}
	for _, n := range slices.Sorted(maps.Keys(rs.byName)) {
		r := rs.byName[n]
		if r.Issuer != t.issuer || name != "" && name != n {
			continue
		}
		err, known := verdicts[r.source]
		if !known {
			err = rs.keys[r.source].verify(ctx, t, now)
			verdicts[r.source] = err
		}
		if err == nil {
			err = r.objection(t)
		}
		if err == nil {
			takers = append(takers, n)
		}
		refusals = append(refusals, err)
	}
	switch {
	case len(takers) == 1:
		return rs.byName[takers[0]], nil
	case len(takers) > 1:
		return nil, refuse(ErrAmbiguous, "name one of %s", strings.Join(takers, ", "))
	case refusals == nil && name != "":
		return nil, refuse(ErrBadToken, "there is no enrolment rule %.64q for its issuer, %.200q", name, t.issuer)
	case refusals == nil:
		return nil, refuse(ErrBadToken, "no enrolment rule has its issuer, %.200q", t.issuer)
	}
	return nil, mostTelling(refusals)
}

// mostTelling picks among the refusals of several rules: one that could not judge the
// token, or else the one that it came closest to.
func mostTelling(refusals []error) error {
	for _, kind := range []error{ErrUnavailable, ErrBusy, ErrDenied} {
		if i := slices.IndexFunc(refusals, func(err error) bool { return errors.Is(err, kind) }); i >= 0 {
			return refusals[i]
		}
	}
	return refusals[0]
}

// nameFor returns the agent id that a rule gives to a token that it takes.
func (rs *ruleSet) nameFor(r *rule, t *token) (identity.AgentID, error) {
	id, err := r.name.fill(t.claims)
	if err != nil {
		return id, refuse(ErrDenied, "the agent_id of the rule %s cannot be made: %v", r.Name, err)
	}
	for _, other := range rs.byName {
		if other.name.outranks(r.name, id) {
			return id, refuse(ErrDenied, "the name %q is kept for the workloads of another rule", id)
		}
	}
	return id, nil
}
