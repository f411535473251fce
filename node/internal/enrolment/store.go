package enrolment

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// ruleTable maps a rule's name to its JSON.
const ruleTable journal.Table = "enrolment-rules"

// ruleSet is the rules at one moment, with the keys of their issuers. A change makes a new one.
type ruleSet struct {
	byName map[string]*rule
	keys   map[keySource]*keyCache
}

func (s *Service) current() *ruleSet {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.rules
}

// install makes rules the present ones. The caller holds the lock.
func (s *Service) install(rules map[string]*rule) {
	next := &ruleSet{rules, map[keySource]*keyCache{}}
	for _, r := range rules {
		if next.keys[r.source] == nil {
			next.keys[r.source] = cmp.Or(s.rules.keys[r.source], s.cacheKeys(r.source))
		}
	}
	s.rules = next
}

func (s *Service) cacheKeys(source keySource) *keyCache {
	return newKeyCache(func(ctx context.Context) ([]jose.JSONWebKey, error) {
		keys, err := source.fetch(ctx)
		if err != nil {
			s.log.Warn("workloads cannot enrol, since their issuer's keys cannot be fetched", "issuer", source.issuer, "error", err)
		}
		return keys, err
	})
}

// load passes over a rule that it cannot read in full, as a later version may have narrowed it.
func (s *Service) load() error {
	rules := map[string]*rule{}
	err := s.journal.Read(func(snap *journal.Snapshot) error {
		for name, text := range journal.Each[[]byte](snap, ruleTable, "") {
			var saved wire.EnrolmentRule
			badJSON := json.Unmarshal(text, &saved, json.RejectUnknownMembers(true))
			if r, err := parseRule(saved); badJSON == nil && err == nil {
				rules[name] = r
			} else {
				s.log.Warn("this version cannot read an enrolment rule, which enrols nothing until it is applied again", "rule", name)
			}
		}
		return nil
	})
	s.install(rules)
	return err
}

// Apply saves a rule under a name, in place of any other of that name. It takes effect at once.
func (s *Service) Apply(name string, w wire.EnrolmentRule) (wire.EnrolmentRule, error) {
	if w.Name != "" && w.Name != name {
		return w, refuse(ErrInvalid, "it calls itself %.64q, and cannot be saved as %.64q", w.Name, name)
	}
	w.Name = name
	r, err := parseRule(w)
	if err == nil {
		_, _, err = r.source.readFiles()
	}
	if err != nil {
		return w, refuse(ErrInvalid, "%v", err)
	}
	w = r.EnrolmentRule // with its defaults
	text, err := json.Marshal(w)
	if err != nil {
		return w, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	rules := maps.Clone(s.rules.byName)
	if rules[name] = r; len(rules) > maxRules {
		return w, refuse(ErrInvalid, "the node has %d rules, which is the limit", maxRules)
	}
	if err := s.journal.Append(nil, ruleTable.Put(name, text)); err != nil {
		return w, err
	}
	s.install(rules)
	return w, nil
}

// Remove deletes a rule. Its agents stay, and their keys run out.
func (s *Service) Remove(name string) (wire.EnrolmentRule, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	removed := s.rules.byName[name]
	if removed == nil {
		return wire.EnrolmentRule{}, fmt.Errorf("%w: %.64q", ErrNotFound, name)
	}
	if err := s.journal.Append(nil, ruleTable.Delete(name)); err != nil {
		return wire.EnrolmentRule{}, err
	}
	rules := maps.Clone(s.rules.byName)
	delete(rules, name)
	s.install(rules)
	return removed.EnrolmentRule, nil
}

// List returns the rules in order of name.
func (s *Service) List() wire.EnrolmentRules {
	rules, list := s.current(), wire.EnrolmentRules{Problems: map[string]string{}}
	for _, name := range slices.Sorted(maps.Keys(rules.byName)) {
		r := rules.byName[name]
		list.Rules = append(list.Rules, r.EnrolmentRule)
		if failure := rules.keys[r.source].held.Load().failure; failure != nil {
			list.Problems[name] = fmt.Sprintf("%.2000s", failure)
		}
	}
	return list
}
