package access

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

var (
	namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)
	// scopePattern is the scope-token of RFC 6749, section 3.3.
	scopePattern = regexp.MustCompile(`^[\x21\x23-\x5B\x5D-\x7E]+$`)
)

// parser turns a service's document into a [Service].
type parser struct {
	self       peer.ID
	findMember func(name string) (peer.ID, error)
	patterns   int // read so far
}

// parseService checks a document, and fixes each member that it names by its peer id.
func parseService(name string, d wire.Service, self peer.ID, findMember func(string) (peer.ID, error)) (*Service, error) {
	s := &Service{Name: name, Audience: d.Audience, WebBotAuth: d.WebBotAuth}
	p := &parser{self: self, findMember: findMember}
	if err := cmp.Or(checkName(name, d), checkAudience(d.Audience), s.parseSettings(d), p.rules(s, d)); err != nil {
		return nil, refuse(ErrInvalid, "%v", err)
	}
	s.hash = hashOf(s)
	return s, nil
}

func checkName(name string, d wire.Service) error {
	switch {
	case len(name) > maxName || !namePattern.MatchString(name):
		return fmt.Errorf("%.80q cannot be a service's name: use up to %d letters, digits, '.', '_' and '-', and begin with a letter or a digit", name, maxName)
	case d.Name != "" && d.Name != name:
		return fmt.Errorf("the service is saved as %q, but its name field says %.80q", name, d.Name)
	case d.ReadOnly:
		return errors.New("read_only marks the entries of [login.allow]; leave it out")
	}
	return nil
}

func (s *Service) parseSettings(d wire.Service) error {
	var ok bool
	s.TokenLife, s.TokenAlg = defaultTokenLife, cmp.Or(Algorithm(d.TokenAlg), RS256)
	if !slices.Contains([]Algorithm{RS256, ES256, EdDSA}, s.TokenAlg) {
		return fmt.Errorf("token_alg is %.40q; use RS256, ES256 or EdDSA", d.TokenAlg)
	}
	if d.TokenLife != "" {
		if s.TokenLife, ok = usertext.ParseSpan(d.TokenLife); !ok || s.TokenLife < time.Second || s.TokenLife > maxTokenLife {
			return fmt.Errorf(`token_life is %.40q; use a time from "1s" to "24h"`, d.TokenLife)
		}
	}
	if age, err := time.ParseDuration(strings.TrimSpace(d.MaxAge)); err == nil && age == 0 {
		s.maxAge = registry.NoLimit
	} else if s.maxAge, ok = usertext.ParseSpan(d.MaxAge); !ok && d.MaxAge != "" {
		return fmt.Errorf(`max_age is %.40q; use a time like "30s", or "0s" for any age`, d.MaxAge)
	}
	if s.membershipMaxAge, ok = usertext.ParseSpan(d.MembershipMaxAge); !ok && d.MembershipMaxAge != "" {
		return fmt.Errorf(`membership_max_age is %.40q; use a time like "5m", or leave it out for any age`, d.MembershipMaxAge)
	}
	return nil
}

func (p *parser) rules(s *Service, d wire.Service) (err error) {
	if d.Rules == nil {
		return errors.New(`rules is required; "rules": [] lets nobody in`)
	}
	if len(d.Rules) > maxRules {
		return fmt.Errorf("there are %d rules; the limit is %d", len(d.Rules), maxRules)
	}
	for i, written := range d.Rules {
		r, err := p.rule(written)
		if err != nil {
			return fmt.Errorf("rule %d: %w", i+1, err)
		}
		s.rules, s.Scopes = append(s.rules, r), union(s.Scopes, r.scopes)
	}
	if size := len(strings.Join(s.Scopes, " ")); size > maxScopeBytes {
		return fmt.Errorf("the scopes of all rules take %d bytes; the limit is %d", size, maxScopeBytes)
	}
	s.deny, err = p.list("deny", d.Deny)
	return err
}

func (p *parser) rule(d wire.ServiceRule) (r rule, err error) {
	if len(d.Agents) == 0 {
		return r, errors.New(`agents is required; ["*"] is every agent of the mesh`)
	}
	if r.agents, err = p.list("agents", d.Agents); err != nil {
		return r, err
	}
	if r.delegates, err = p.list("delegates", d.Delegates); err != nil {
		return r, err
	}
	if len(d.Anchors) > maxRuleAnchors {
		return r, fmt.Errorf("it asks for %d anchors; the limit is %d", len(d.Anchors), maxRuleAnchors)
	}
	for i, written := range d.Anchors {
		need, err := p.requirement(written)
		if err != nil {
			return r, fmt.Errorf("anchor %d: %w", i+1, err)
		}
		r.anchors = append(r.anchors, need)
	}
	for _, scope := range d.Scopes {
		if len(scope) > maxScope || !scopePattern.MatchString(scope) {
			return r, fmt.Errorf("%.80q cannot be a scope: use 1 to %d visible ASCII characters, with no space, quote or backslash", scope, maxScope)
		}
	}
	r.scopes = slices.Clip(slices.Compact(slices.Sorted(slices.Values(d.Scopes))))
	return r, nil
}

func (p *parser) list(field string, texts []string) (patterns, error) {
	if p.patterns += len(texts); p.patterns > maxPatterns {
		return nil, fmt.Errorf("%s: a service may have %d entries in all its agents, delegates and deny; use a prefix or an anchor", field, maxPatterns)
	}
	list := make(patterns, len(texts))
	for i, text := range texts {
		entry, err := ParsePattern(text)
		if entry = entry.at(p.self); err == nil && entry.homeName != "" {
			entry.home, err = p.findMember(entry.homeName)
			entry.homeName = ""
		}
		if err != nil {
			return nil, fmt.Errorf("entry %d of %s: %w", i+1, field, err)
		}
		list[i] = entry
	}
	return list, nil
}

// requirement reads an issuer as a key even if a member is named like it, as the trust list does.
func (p *parser) requirement(d wire.RequiredAnchor) (need requirement, err error) {
	if need.kind, err = anchors.ParseType(d.Type); err != nil || d.Issuer == "" {
		return need, err
	}
	issuer := strings.TrimSpace(d.Issuer)
	if id, ok := parsePeer(issuer); ok {
		need.member = id
		return need, nil
	}
	need.key, err = identity.ParsePublicKey(issuer)
	switch {
	case err == nil && need.key.Algorithm() != identity.Ed25519:
		return need, errors.New("an issuer key must be Ed25519")
	case err == nil, errors.Is(err, identity.ErrPrivateKey):
		return need, err
	}
	if need.member, err = p.findMember(issuer); err != nil {
		return need, fmt.Errorf("the issuer is no key, and %w", err)
	}
	return need, nil
}

// union merges two sorted lists of scopes. It alters neither, but may return one of them.
func union(a, b []string) []string {
	switch {
	case includes(a, b):
		return a
	case includes(b, a):
		return b
	}
	all := slices.Concat(a, b)
	slices.Sort(all)
	return slices.Clip(slices.Compact(all))
}

// includes reports whether a sorted list has all of some scopes.
func includes(list, some []string) bool {
	return !slices.ContainsFunc(some, func(scope string) bool {
		_, found := slices.BinarySearch(list, scope)
		return !found
	})
}
