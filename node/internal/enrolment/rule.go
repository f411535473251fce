package enrolment

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// rule is a [wire.EnrolmentRule] that has been checked. It never changes.
type rule struct {
	wire.EnrolmentRule
	conditions []condition
	name       template
	keyLife    time.Duration
	source     keySource
}

// condition is what one claim must say.
type condition struct {
	claim   jsontext.Pointer
	pattern *regexp.Regexp
}

var ruleName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// sharedClaims are the same for all of a platform's workloads, or say nothing of who one is.
var sharedClaims = []jsontext.Pointer{"/iss", "/aud", "/exp", "/iat", "/nbf", "/jti"}

func parseRule(w wire.EnrolmentRule) (_ *rule, err error) {
	w.KeyLife = cmp.Or(w.KeyLife, defaultKeyLife)
	r := &rule{EnrolmentRule: w}
	tooLong := func(text string) bool { return len(text) > maxText }
	texts := []string{w.Issuer, w.Audience, w.AgentID, w.JWKSURI, w.CAFile, w.BearerFile}
	switch {
	case !ruleName.MatchString(w.Name):
		return nil, errors.New("its name must be 1 to 64 letters, digits, '.', '_' or '-', and begin with a letter or digit")
	case w.Issuer == "" || w.Audience == "" || w.AgentID == "":
		return nil, errors.New("issuer, audience and agent_id are required")
	case slices.ContainsFunc(slices.Concat(texts, slices.Collect(maps.Keys(w.Claims)), slices.Collect(maps.Values(w.Claims))), tooLong):
		return nil, fmt.Errorf("each of its strings may have %d bytes", maxText)
	}
	life, ok := registry.ParseKeyLife(w.KeyLife, nil)
	if r.keyLife = life.Max; !ok || life.Max > maxKeyLife {
		return nil, fmt.Errorf("key_life must be %s, and at most %s", registry.KeyLifeForm, usertext.FormatSpan(maxKeyLife))
	}
	if r.name, err = parseTemplate(w.AgentID); err != nil {
		return nil, fmt.Errorf("agent_id: %w", err)
	}
	if r.conditions, err = parseConditions(w.Claims); err != nil {
		return nil, fmt.Errorf("claims: %w", err)
	}
	r.source, err = parseKeySource(w)
	return r, err
}

func parseConditions(patterns map[string]string) (conditions []condition, _ error) {
	if len(patterns) > maxClaims {
		return nil, fmt.Errorf("there are %d; the limit is %d", len(patterns), maxClaims)
	}
	constrained := false
	for _, name := range slices.Sorted(maps.Keys(patterns)) {
		claim, ok := pointerTo(name)
		if !ok {
			return nil, fmt.Errorf("%.80q is neither a claim's name nor a JSON Pointer", name)
		}
		conditions = append(conditions, condition{claim, compilePattern(patterns[name])})
		shared := slices.ContainsFunc(sharedClaims, func(p jsontext.Pointer) bool { return p.Contains(claim) })
		constrained = constrained || !shared && strings.Trim(patterns[name], "*:/") != ""
	}
	if !constrained {
		return nil, errors.New("a rule must constrain a claim that says who the workload is, such as sub, or every user of the issuer could enrol")
	}
	return conditions, nil
}

// compilePattern lets a final * stand for any text, and any other for text with no colon.
// Platforms join the parts of a subject with colons, so one part cannot pose as several.
func compilePattern(pattern string) *regexp.Regexp {
	pattern, open := strings.CutSuffix(pattern, "*")
	expr := "^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, `[^:]*`)
	if !open {
		expr += "$"
	}
	return regexp.MustCompile(expr)
}

// objection returns why the rule does not take a token that its issuer has signed, or
// nil. It names no value of the rule, since a public platform signs for anyone.
func (r *rule) objection(t *token) error {
	if !slices.Contains(t.claims.at("/aud").texts(), r.Audience) {
		return refuse(ErrBadToken, "its aud is not the audience of an enrolment rule")
	}
	for _, c := range r.conditions {
		if !slices.ContainsFunc(t.claims.at(c.claim).texts(), c.pattern.MatchString) {
			return refuse(ErrDenied, "no enrolment rule takes its token, whose claim %s is missing or not allowed", c.claim)
		}
	}
	return nil
}
