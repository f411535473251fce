package identity_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestParseAgentID(t *testing.T) {
	for _, s := range []string{
		"a", "_", "007", "agent_billing_01", "myorg.Publisher.agent", "123e4567-e89b-12d3-a456-426614174000",
		"123e4567e89b12d3a456426614174000", strings.Repeat("a", identity.MaxAgentID),
	} {
		var id identity.AgentID
		if err := id.UnmarshalText([]byte(s)); err != nil || id.IsZero() || string(must(id.MarshalText())) != s {
			t.Errorf("%q gave %q, %v", s, id, err)
		}
	}
	for s, want := range map[string]string{
		"":      "empty",
		"a@n1":  `'@'`,
		"a/b":   `'/'`,
		"a:b":   `':'`,
		"a b":   `' '`,
		"a\n":   `'\n'`,
		"pаy":   `'\u0430'`, // Cyrillic
		"a\xff": `'\ufffd'`,
		"..":    "begins with",
		"-rf":   "begins with",
		strings.Repeat("a", identity.MaxAgentID+1): "limit",
	} {
		_, err := identity.ParseAgentID(s)
		wantError(t, err, want)
	}
}

func TestNoAgentIsNamedLikeAKey(t *testing.T) {
	for _, s := range append(append(spellings(alice.Public()), spellings(wallet.Public())...), generatorAddress, strings.Repeat("0", 64)) {
		if id, err := identity.ParseAgentID(s); err == nil {
			t.Errorf("%s is an agent id", id)
		}
	}
}

func queries() map[string]identity.Query {
	address, agent := must(identity.ParseAddress(generatorAddress)), identitytest.Agent("org.bot")
	all := map[string]identity.Query{
		"org.bot":                              {Agent: agent},
		"\torg.bot@n1\n":                       {Agent: agent, Home: "n1"},
		generatorAddress:                       {Address: &address},
		strings.ToUpper(generatorAddress):      {Address: &address},
		"did:pkh:eip155:1:" + generatorAddress: {Address: &address},
	}
	for _, key := range []identity.PublicKey{alice.Public(), wallet.Public()} {
		for _, s := range spellings(key) {
			all[s] = identity.Query{Key: key}
		}
	}
	return all
}

func TestParseQuery(t *testing.T) {
	for s, want := range queries() {
		if got, err := identity.ParseQuery(s); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, %v; want %+v", s, got, err, want)
		}
	}
}

func TestParseQueryNamesTheCause(t *testing.T) {
	for s, want := range map[string]string{
		"":                               "empty",
		"@n1":                            "empty",
		"a@":                             "agent_id@node",
		"a@b@c":                          "agent_id@node",
		"a@" + strings.Repeat("n", 1000): "agent_id@node",
		"a b":                            `' '`,
		generatorAddress[:40]:            "40 hex digits",
		"did:key:z6Mk":                   "multicodec",
		strings.Repeat("0", 64):          "small order",
		strings.Repeat("1", 32):          "small order",
	} {
		_, err := identity.ParseQuery(s)
		wantError(t, err, want)
	}
}

func FuzzParseQuery(f *testing.F) {
	for s := range queries() {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		q, err := identity.ParseQuery(s)
		if checkPrintable(t, err); err != nil {
			return
		}
		var again []string
		if !q.Key.IsZero() {
			again = append(again, q.Key.String())
		}
		if q.Address != nil {
			again = append(again, q.Address.String())
		}
		if !q.Agent.IsZero() {
			again = append(again, strings.TrimSuffix(q.Agent.String()+"@"+q.Home, "@"))
		}
		if len(again) != 1 {
			t.Fatalf("%q asks for %q", s, again)
		}
		if got, err := identity.ParseQuery(again[0]); err != nil || !reflect.DeepEqual(got, q) {
			t.Errorf("%q gave %+v, but %q gives %+v, %v", s, q, again[0], got, err)
		}
	})
}
