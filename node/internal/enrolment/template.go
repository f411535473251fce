package enrolment

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
)

// template makes an agent's id from claims, as in "shop-{/kubernetes.io/pod/name}".
// Different values never give the same id: none is altered to fit, and none may
// contain the text that parts it from the next.
type template struct {
	prefix string // the text before the first claim
	slots  []slot
	shape  *regexp.Regexp // of the ids that it can make
}

// slot is a claim, and the text that follows it.
type slot struct {
	claim jsontext.Pointer
	then  string
}

func parseTemplate(text string) (template, error) {
	parts := strings.Split(text, "{")
	t := template{prefix: parts[0]}
	sample, shape := t.prefix, regexp.QuoteMeta(t.prefix)
	for i, part := range parts[1:] {
		name, then, closed := strings.Cut(part, "}")
		claim, ok := pointerTo(name)
		if !closed || !ok {
			return t, errors.New("each { must be followed by a JSON Pointer and }, as in shop-{/kubernetes.io/pod/name}")
		}
		if isLast := i == len(parts)-2; then == "" && !isLast {
			return t, errors.New("put text such as a dot between two claims, or different values could give one name")
		}
		t.slots = append(t.slots, slot{claim, then})
		sample, shape = sample+"z"+then, shape+".+"+regexp.QuoteMeta(then)
	}
	if _, err := identity.ParseAgentID(sample); err != nil {
		return t, err
	}
	t.shape = regexp.MustCompile("^" + shape + "$")
	return t, nil
}

func (t template) fill(c claims) (identity.AgentID, error) {
	name := t.prefix
	for i, s := range t.slots {
		value, _ := c.at(s.claim).text()
		if value == "" {
			return identity.AgentID{}, fmt.Errorf("the token has no text at %s", s.claim)
		}
		if i < len(t.slots)-1 && strings.Index(value+s.then, s.then) < len(value) {
			return identity.AgentID{}, fmt.Errorf("the claim %s holds %q, which parts it from the next claim in the name", s.claim, s.then)
		}
		name += value + s.then
	}
	return identity.ParseAgentID(name)
}

// outranks reports whether a name that other has made belongs to t. That is so if t
// could make it too, and fixes more of its beginning. Otherwise a workload under
// "{/pod}" could call itself "billing-1", and take a name of "billing-{/pod}".
func (t template) outranks(other template, id identity.AgentID) bool {
	return len(t.prefix) > len(other.prefix) && t.shape.MatchString(id.String())
}
