package anchors_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
)

const (
	platform = anchors.PlatformVerified
	service  = anchors.ServiceAccountVerified
	oidc     = anchors.OIDCVerified
)

var digest = strings.Repeat("ab", 32)

// payloadOf returns the least payload that a type takes, with changes.
func payloadOf(typ anchors.Type, changes members) string {
	fingerprint := `"sha256:` + digest + `"`
	m := members{}
	switch typ {
	case platform:
		m = members{"platform": `"stripe"`, "account_type": `"merchant"`, "account_id_fingerprint": fingerprint}
	case service:
		m = members{"cloud": `"gcp"`, "service_account": `"svc@example.test"`, "evidence_fingerprint": fingerprint}
	case oidc:
		m = members{"issuer": `"https://example.test"`, "subject": `"s"`, "assertion_fingerprint": fingerprint}
	}
	maps.Copy(m, changes)
	return m.text()
}

func issuePayload(typ anchors.Type, payload string) error {
	_, err := anchors.Issue(issuer, anchors.Request{Subject: subject, Type: typ, Payload: []byte(payload)}, now)
	return err
}

func TestPayloadMembers(t *testing.T) {
	goodHashes := []string{`" SHA256:` + strings.ToUpper(digest) + `\n"`}
	badHashes := []string{"", "null", `""`, `"` + digest + `"`, `"sha256:` + digest[2:] + `"`, `"sha256:` + digest + `ab"`, `"sha256:zz` + digest[2:] + `"`}
	blank := []string{"", "null", `""`, `" \t"`, "1"}
	for _, c := range []struct {
		typ       anchors.Type
		member    string
		good, bad []string
	}{
		{platform, "platform", []string{`"stripe"`}, []string{"", `"Stripe"`, `["stripe"]`}},
		{platform, "account_type", []string{`"merchant"`, `"customer"`}, []string{"", `"x"`}},
		{platform, "account_id_fingerprint", goodHashes, badHashes},
		{service, "cloud", []string{`"aws"`, `"gcp"`, `"azure"`}, []string{"", `"x"`}},
		{service, "service_account", []string{`"x"`}, blank},
		{service, "attestation_type", []string{"", "null", `"challenge_response"`, `"workload_identity"`, `"metadata_signature"`}, []string{`""`, `"x"`, "1"}},
		{service, "evidence_fingerprint", goodHashes, badHashes},
		{oidc, "issuer", []string{`"x"`}, blank},
		{oidc, "subject", []string{`"x"`}, blank},
		{oidc, "assertion_fingerprint", goodHashes, badHashes},
	} {
		t.Run(c.member, func(t *testing.T) {
			for _, value := range c.good {
				if err := issuePayload(c.typ, payloadOf(c.typ, members{c.member: value})); err != nil {
					t.Errorf("%s: %v", value, err)
				}
			}
			for _, value := range c.bad {
				wantError(t, issuePayload(c.typ, payloadOf(c.typ, members{c.member: value})), "payload."+c.member, string(c.typ))
			}
		})
	}
}

func TestPayloadSecrets(t *testing.T) {
	credentials := []string{"eyJSECRET", `\ufeff \u0065yJSECRET`, "x<SaMl SECRET", "a Bearer SECRET"}
	for typ, secrets := range map[anchors.Type][]string{platform: {"acct_SECRET", ` \tcus_SECRET`}, service: credentials, oidc: credentials} {
		for _, secret := range secrets {
			quoted := `"` + secret + `"`
			for place, value := range map[string]string{`"/x"`: quoted, `"/x/0"`: "[" + quoted + "]", `"/x/1/y"`: `[1,{"y":` + quoted + "}]"} {
				err := issuePayload(typ, payloadOf(typ, members{"x": value}))
				wantError(t, err, "raw", place, "_fingerprint")
				if strings.Contains(err.Error(), "SECRET") {
					t.Errorf("the error repeats the secret: %v", err)
				}
			}
			// As in Pact, names are not scanned, nor are the other types.
			if err := issuePayload(typ, payloadOf(typ, members{secret: `"focus_ keyJar bearer"`})); err != nil {
				t.Error(err)
			}
			if err := issuePayload(anchors.KYBVerified, members{"x": quoted}.text()); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestPayloadMustBeOneExactObject(t *testing.T) {
	for payload, want := range map[string]string{
		``:                                "must be a JSON object",
		`null`:                            "must be a JSON object",
		`[1]`:                             "must be a JSON object",
		`"x"`:                             "must be a JSON object",
		`{`:                               "invalid JSON",
		`{},"scheme":"x"`:                 "invalid JSON",
		`{"a":1,"a":2}`:                   "duplicate key",
		`{"a":"` + "\xff\"}":              "UTF-8",
		`{"a":9007199254740993}`:          "2^53",
		`{}` + strings.Repeat(" ", 1<<20): "limit",
	} {
		wantError(t, issuePayload(anchors.KYBVerified, payload), "payload", want)
	}
}

func TestPayloadLeavesALevelForTheAttestation(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth) }
	r := request()
	r.Payload = []byte(nested(identity.MaxDepth - 1))
	checkRoundTrip(t, issue(t, r))
	wantError(t, issuePayload(r.Type, nested(identity.MaxDepth)), "payload nests deeper")
}
