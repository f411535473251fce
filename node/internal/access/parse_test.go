package access

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestBadServicesAreRefusedByCause(t *testing.T) {
	rule := func(fields string) string { return `'rules': [{'agents': ['*']}, {` + fields + `}]` }
	anchor := func(fields string) string { return rule(`'agents': ['*'], 'anchors': [{` + fields + `}]`) }
	many := func(item string, n int) string { return "[" + strings.Repeat(item+",", n-1) + item + "]" }
	var longScopes []string
	for _, letter := range "abcdefghijklmnopq" {
		longScopes = append(longScopes, "'"+strings.Repeat(string(letter), maxScope)+"'")
	}
	for _, c := range [][2]string{
		{``, "rules is required"},
		{`'rules': [], 'name': 'other'`, "its name field says"},
		{`'rules': [], 'read_only': true`, "read_only"},
		{`'rules': [], 'audience': ''`, "audience is required"},
		{`'rules': [], 'audience': 'two words'`, "the audience must be"},
		{`'rules': [], 'audience': 'https://a.example/#top'`, "fragment"},
		{`'rules': [], 'audience': 'https:/a.example'`, "needs a host"},
		{`'rules': [], 'token_alg': 'none'`, "use RS256"},
		{`'rules': [], 'token_life': '25h'`, "token_life"},
		{`'rules': [], 'token_life': '0s'`, "token_life"},
		{`'rules': [], 'max_age': '-1s'`, "max_age"},
		{`'rules': [], 'max_age': '30'`, "max_age"},
		{`'rules': [], 'membership_max_age': 'soon'`, "membership_max_age"},
		{`'rules': [], 'deny': ['bot', '']`, "entry 2 of deny"},
		{`'rules': [], 'deny': ` + many("'a'", maxPatterns+1), "1000 entries"},
		{`'rules': ` + many(`{'agents': ['*']}`, maxRules+1), "the limit is 100"},
		{rule(`'scopes': ['read']`), "rule 2: agents is required"},
		{rule(`'agents': ['*-bot@acme']`), "may only end"},
		{rule(`'agents': ['*@glob*']`), `no member is named "glob*"`},
		{rule(`'agents': ['b t*']`), "the agent id holds"},
		{rule(`'agents': ['` + strings.Repeat(" é", 43) + `*']`), "the agent id"},
		{rule(`'agents': ['*@']`), "agent_id@node"},
		{rule(`'agents': ['did:web:a.example:agents:bot']`), "did:web"},
		{rule(`'agents': ['*'], 'delegates': ['*@hooli']`), "entry 1 of delegates: no member"},
		{rule(`'agents': ['*'], 'scopes': ['read write']`), "cannot be a scope"},
		{rule(`'agents': ['*'], 'scopes': ['read\n']`), "cannot be a scope"},
		{rule(`'agents': ['*'], 'scopes': [` + strings.Join(longScopes, ",") + `]`), "the limit is 2048"},
		{anchor(`'type': 'kyb'`), "anchor 1: \"kyb\" is not an anchor type"},
		{anchor(`'type': 'kyb_verified', 'issuer': 'hooli'`), "the issuer is no key, and no member"},
		{anchor(`'type': 'kyb_verified', 'issuer': '` + identitytest.Wallet("w").Public().DID() + `'`), "Ed25519"},
	} {
		_, err := parseService("ledger", documentOf(t, c[0]), idOf("acme"), findMember)
		if !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.100s: got %v, want %q", c[0], err, c[1])
		}
	}
	for _, name := range []string{"", "..", "a/b", "a\n", strings.Repeat("a", maxName+1)} {
		if _, err := parseService(name, documentOf(t, `'rules': []`), idOf("acme"), findMember); !errors.Is(err, ErrInvalid) {
			t.Errorf("the name %q gave %v", name, err)
		}
	}
}

// What is saved must be read back as the same service, with no member to look up.
func FuzzAServiceIsReadAsItWasSaved(f *testing.F) {
	f.Add(`{"audience": "a", "max_age": "0", "token_life": "PT90S", "deny": ["x", "y*@*", "0x52908400098527886E0F7030069857D2E4169EE7"],
		"rules": [{"agents": ["*", "b-*@globex"], "delegates": ["d@acme"], "anchors": [{"type": "kyb_verified", "issuer": "globex"}], "scopes": ["b", "a"]}]}`)
	f.Add(`{"audience": "https://a.example", "max_age": "1.5s", "membership_max_age": "90s", "web_bot_auth": true, "token_alg": "EdDSA", "rules": [{"agents": ["` + pub("k").Base58() + `"]}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		var d wire.Service
		if json.Unmarshal([]byte(text), &d) != nil {
			return
		}
		saved, err := parseService("ledger", d, idOf("acme"), findMember)
		if err != nil {
			return
		}
		read, err := parseService("ledger", saved.document(peer.ID.String), idOf("initech"), nil)
		if err != nil || !reflect.DeepEqual(read, saved) {
			t.Errorf("saved %+v\nand read %+v, %v", saved, read, err)
		}
	})
}

func TestAResourceFindsTheNearestService(t *testing.T) {
	c := newCatalog([]*Service{
		{Name: "site", Audience: "https://a.example"}, {Name: "mcp", Audience: "https://a.example/mcp/"},
		{Name: "local", Audience: "http://127.0.0.1:8080/api"}, {Name: "word", Audience: "api://cloud"},
	})
	for resource, want := range map[string]string{
		"https://a.example": "site", "https://a.example/": "site", "HTTPS://A.Example:443/other?x=1": "site", "https://a.example/mcpx": "site",
		"https://a.example/mcp": "mcp", "https://a.example/mcp/tools//": "mcp", "http://127.0.0.1:8080/api/mcp": "local", "api://cloud": "word",

		"": "", "http://a.example": "", "https://a.example:8443": "", "https://a.example.org": "", "https://a.example@b.example": "",
		"https://u@a.example": "", "https://a.example/#x": "", "http://127.0.0.1:8080": "", "http://127.0.0.1:8080/api/../admin": "",
		"http://127.0.0.1:8080/api/%2e%2e/admin": "", "api://cloud/x": "", "https://b.example/https://a.example": "",
		"https://a.example/" + strings.Repeat("a/", maxResource): "",
	} {
		got := ""
		if s := c.serving(resource); s != nil {
			got = s.Name
		}
		if got != want {
			t.Errorf("%.60q is served by %q, want %q", resource, got, want)
		}
	}
}
