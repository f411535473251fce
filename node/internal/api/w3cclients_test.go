package api_test

import (
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// spruceid/ssi compares the whole Content-Type with the type that it asked for.
func TestW3CMediaTypesHaveNoParameter(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	setURL(n, "n1", "https://id.example.org")
	n.Admin.Register("bot", key1)
	anchor := n.Admin.Post("/v1/anchors/issue", JSON{"subject_signer_public_key_b58": key1.Public().Base58(), "anchor_type": "kyb_verified", "payload": JSON{}}).
		Want(201, nil).Text("anchor_attestation.anchor_id")
	for _, c := range []struct {
		path, mediaType string
		status          int
	}{
		{identifiers + key1.Public().DID(), "application/did+ld+json", 200},
		{identifiers + "did:example:1", "application/json", 501},
		{"/agents/bot/did.json", "application/did+json", 200},
		{"/v1/credentials/" + anchor, "application/vc", 200},
	} {
		wantHeader(t, n.Public.With("Accept", c.mediaType).Get(c.path).Want(c.status, nil), "Content-Type", c.mediaType)
	}
}

// The Universal Resolver asks a driver for the text of all the pattern's groups, joined.
func TestTheManualsUniversalResolverPatternKeepsTheDID(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../../docs/w3c.md")
	if err != nil {
		t.Fatal(err)
	}
	text, err := strconv.Unquote(string(regexp.MustCompile(`pattern: (".*")`).FindSubmatch(manual)[1]))
	if err != nil {
		t.Fatal(err)
	}
	pattern := regexp.MustCompile(text)
	for _, did := range []string{
		key1.Public().DID(), wallet.Public().DID(), "did:pkh:eip155:1:0x" + strings.Repeat("ab", 20), "did:web:id.example.org:agents:bot",
	} {
		if groups := pattern.FindStringSubmatch(did); groups == nil || strings.Join(groups[1:], "") != did {
			t.Errorf("%s gives the groups %q", did, groups)
		}
	}
	if other := "did:web:elsewhere.example:agents:bot"; pattern.MatchString(other) {
		t.Errorf("%s would be sent to the node", other)
	}
}
