package identity_test

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
)

var canonicalizers = []func([]byte) ([]byte, error){identity.Canonicalize, identity.CanonicalizeExact}

func nested(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }

var canonicalForms = []struct{ name, in, want string }{
	{"space and order", " {\"b\" : [ 2, 1, {\"z\":null,\"a\":true} ],\r\n\"a\":{}} ", `{"a":{},"b":[2,1,{"a":true,"z":null}]}`},
	{"text is not escaped", `"jos\u00e9 \u003c>\u0026 \u2028 \/ \u007f"`, "\"josé <>& \u2028 / \x7f\""},
	{"text is not normalised", `"e\u0301"`, "\"e\u0301\""},
	{"shortest escapes", `"\u000a\u0009\u0022\u005c\u001F"`, `"\n\t\"\\\u001f"`},
	{"keys sort by UTF-16", `{"\ue000":1,"\ud800\udc00":2}`, "{\"\U00010000\":2,\"\ue000\":1}"},
	{"keys sort as text", `{"a":0,"B":0,"9":0,"10":0,"\n":0,"":0}`, `{"":0,"\n":0,"10":0,"9":0,"B":0,"a":0}`},
	{"small numbers", `[1e-07,1e-5,1e-6,1.0,1.50,1e-400]`, `[1e-7,0.00001,0.000001,1,1.5,0]`},
	{"large numbers", `[1E2,1e20,1e21]`, `[100,100000000000000000000,1e+21]`},
	{"negative zero", `[-0,-0.0,-0e1]`, `[0,0,0]`},
	{"the last exact integers", `[9007199254740992,-9007199254740992]`, `[9007199254740992,-9007199254740992]`},
	{"the deepest nesting", nested(identity.MaxDepth), nested(identity.MaxDepth)},
}

func TestCanonicalForm(t *testing.T) {
	for _, c := range canonicalForms {
		for _, canonicalize := range canonicalizers {
			in := []byte(c.in)
			if got, err := canonicalize(in); err != nil || string(got) != c.want {
				t.Errorf("%s: got %s, %v; want %s", c.name, got, err, c.want)
			}
			if string(in) != c.in {
				t.Errorf("%s: the input was changed", c.name)
			}
		}
	}
}

func TestCanonicalizeNamesTheCause(t *testing.T) {
	for in, want := range map[string]string{
		" ":                           "empty",
		`{"a":{"b":1,"\u0062":2}}`:    `duplicate key at "/a/b"`,
		"\"Caf\xe9\"":                 "invalid UTF-8",
		`"\ud800 abcdef"`:             "surrogate",
		`{"a":[0,1e400]}`:             `too large for JSON at "/a/1"`,
		`{"a":1`:                      "invalid JSON at byte 6",
		`{} {}`:                       "invalid JSON at byte 3",
		`01`:                          "invalid JSON",
		`[NaN]`:                       "invalid JSON",
		nested(identity.MaxDepth + 1): "deeper than 64",
		strings.Repeat("[", 1<<20):    "deeper than 64",
	} {
		for _, canonicalize := range canonicalizers {
			_, err := canonicalize([]byte(in))
			wantError(t, err, want)
		}
	}
}

func TestOnlyASignerRefusesRoundedIntegers(t *testing.T) {
	for literal, rounded := range map[string]string{
		"9007199254740993":     "9007199254740992",
		"-9007199254740993":    "-9007199254740992",
		"18446744073709551617": "18446744073709552000",
	} {
		in := []byte(`{"n":` + literal + `}`)
		if got, err := identity.Canonicalize(in); err != nil || string(got) != `{"n":`+rounded+`}` {
			t.Errorf("%s gave %s, %v", in, got, err)
		}
		_, err := identity.CanonicalizeExact(in)
		wantError(t, err, `beyond 2^53 and would be rounded (send it as a string) at "/n"`)
	}
}

func FuzzCanonicalize(f *testing.F) {
	for _, c := range canonicalForms {
		f.Add([]byte(c.in))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		out, err := identity.Canonicalize(in)
		if exact, err := identity.CanonicalizeExact(in); err == nil && !bytes.Equal(exact, out) {
			t.Errorf("the exact form is %s, the other %s", exact, out)
		}
		if checkPrintable(t, err); err != nil {
			return
		}
		if again, err := identity.Canonicalize(out); err != nil || !bytes.Equal(again, out) {
			t.Errorf("%s became %s, %v", out, again, err)
		}
		var before, after any
		if json.Unmarshal(in, &before) != nil || json.Unmarshal(out, &after) != nil || !reflect.DeepEqual(before, after) {
			t.Errorf("%s and %s differ in meaning", in, out)
		}
	})
}
