package identity_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestWebDIDLeadsBackToItsHomeAndAgent(t *testing.T) {
	agent := identitytest.Agent("My.bot")
	for url, want := range map[string]string{
		"https://id.example":           "id.example",
		"https://ID.Example:443":       "id.example",
		"http://localhost:8443":        "localhost%3A8443",
		"https://id.example:4430/A/~b": "id.example%3A4430:A:%7Eb",
		"https://id.example/agents/.x": "id.example:agents:.x",
		"https://[::1]:7420":           "%5B%3A%3A1%5D%3A7420",
	} {
		did := identity.WebDID(url, agent)
		if want = "did:web:" + want + ":agents:My.bot"; did != want {
			t.Errorf("%s gives %s, want %s", url, did, want)
		}
		if q := must(identity.ParseQuery(did)); !q.IsWeb() || q.Agent != agent || q.Home != identity.Site(url) {
			t.Errorf("%s is read as %+v", did, q)
		}
	}
	for _, url := range []string{"", "https://id.example/a/../b", "https://id.example/."} {
		if did := identity.WebDID(url, agent); did != "" {
			t.Errorf("%q gives %s", url, did)
		}
	}
}

func TestAWebDIDOfAnotherShapeNamesNoAgent(t *testing.T) {
	for _, did := range []string{"did:web:id.example", "did:web:id.example:user:bot", "did:web:agents:bot", "did:web:id.example:agents:a%40b"} {
		if q := must(identity.ParseQuery(did)); !q.IsWeb() || !q.Agent.IsZero() {
			t.Errorf("%s is read as %+v", did, q)
		}
	}
}

func TestParseDIDTellsMalformedFromUnsupported(t *testing.T) {
	for did, want := range map[string]string{
		"":                                     "did:<method>",
		"did:web:":                             "did:<method>",
		"did:Web:a":                            "did:<method>",
		"did:web:a%3":                          "did:<method>",
		"did:web:a:agents:bot#key":             "fragment",
		"did:web:a::bot":                       "empty",
		"did:web:a:%2E%2E:agents:bot":          `".."`,
		"did:web:a:b%2Fc:agents:bot":           "slash",
		"did:web:a%40b:agents:bot":             "host",
		"did:key:z2":                           "Base58",
		"did:pkh:eip155:1:0x12":                "40 hex digits",
		"did:pkh:eip155":                       "must be did:pkh",
		"did:web:" + strings.Repeat("a", 3000): "limit",
		"did:example:123":                      "supported",
		"did:pkh:solana:4sGj:CKg5":             "supported",
	} {
		_, err := identity.ParseDID(did)
		if wantError(t, err, want); errors.Is(err, identity.ErrDIDMethod) != (want == "supported") {
			t.Errorf("%.80s: %v", did, err)
		}
	}
}
