package enrolment

import (
	"fmt"
	"slices"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/node/wire"
)

func TestDifferentClaimsNeverMakeOneName(t *testing.T) {
	values := []string{""}
	for i := 0; len(values[i]) < 3; i++ {
		values = append(values, values[i]+"a", values[i]+"-", values[i]+".")
	}
	for _, text := range []string{"x{/a}-{/b}", "x{a}--{b}-", "x{a}-a-{b}", "{a}.{b}a"} {
		template, made := must(parseTemplate(text)), map[string]string{}
		for _, a := range values {
			for _, b := range values {
				given := fmt.Sprintf(`{"a":%q,"b":%q}`, a, b)
				id, err := template.fill(claims(given))
				if err != nil {
					continue
				}
				if other, taken := made[id.String()]; taken || !template.shape.MatchString(id.String()) {
					t.Fatalf("%s makes %s of %s, and of %q", text, id, given, other)
				}
				made[id.String()] = given
			}
		}
		if len(made) < len(values) {
			t.Errorf("%s makes only %d names", text, len(made))
		}
	}
}

func TestReadingClaims(t *testing.T) {
	c := claims(`{"a/b": "slash", "a": {"b": "nested", "0": "zero"}, "n": 12345678901234567890, "yes": true, "none": null, "groups": ["x", 2, {}]}`)
	for name, want := range map[string][]string{
		"a/b": {"slash"}, "/a~1b": {"slash"}, "/a/b": {"nested"}, "/a/0": {"zero"}, "n": {"12345678901234567890"}, "yes": {"true"},
		"groups": {"x", "2"}, "/groups/0": {"x"}, "/groups/3": nil, "a": nil, "none": nil, "/none/x": nil, "/n/x": nil, "N": nil,
	} {
		if pointer, _ := pointerTo(name); !slices.Equal(c.at(pointer).texts(), want) {
			t.Errorf("%s is %q, want %q", name, c.at(pointer).texts(), want)
		}
	}
}

func FuzzRuleAndClaims(f *testing.F) {
	f.Add(`{"name":"r","issuer":"https://issuer.invalid","audience":"a","claims":{"sub":"x:*:y*"},"agent_id":"a{/b/0}.{c}"}`, `{"aud":"a","sub":"x::y","b":[1],"c":"d"}`)
	f.Fuzz(func(t *testing.T, text, payload string) {
		var w wire.EnrolmentRule
		if json.Unmarshal([]byte(text), &w) != nil || !jsontext.Value(payload).IsValid() {
			return
		}
		r, err := parseRule(w)
		if err != nil || r.objection(&token{claims: claims(payload)}) != nil {
			return
		}
		if id, err := r.name.fill(claims(payload)); err == nil && !r.name.shape.MatchString(id.String()) {
			t.Errorf("%s does not have the shape of %s", id, w.AgentID)
		}
	})
}
