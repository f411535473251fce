package anchors_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

// members is an attestation as the raw JSON of each member. An empty value is
// an absent member.
type members map[string]string

func (m members) text() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(m)) {
		if m[name] != "" {
			pairs = append(pairs, `"`+name+`":`+m[name])
		}
	}
	return "{" + strings.Join(pairs, ",") + "}"
}

// handSigned signs whatever it is given, by Pact's recipe and with none of the
// package's code. Like JavaScript, it signs undefined and then drops it.
func handSigned(signer *identity.PrivateKey, changes members) members {
	m := members{
		"anchor_type":                   `"kyb_verified"`,
		"evidence_refs":                 "null",
		"expires_at_ms":                 "null",
		"issued_at_ms":                  "1800000000000",
		"issuer_public_key_b58":         `"` + issuer.Public().Base58() + `"`,
		"payload":                       "{}",
		"revocation_ref":                "null",
		"scheme":                        `"ed25519"`,
		"subject_signer_public_key_b58": `"` + subject.Base58() + `"`,
	}
	maps.Copy(m, changes)
	id := fmt.Sprintf("anchor-%x", sha256.Sum256([]byte(m.text())))
	m["anchor_id"], m["revocation_ref"] = `"`+id+`"`, `"revocation:`+id+`"`
	m["signature_b58"] = `"` + base58.Encode(signer.Sign([]byte(m.text()))) + `"`
	maps.DeleteFunc(m, func(_, value string) bool { return value == "undefined" })
	return m
}

func parse(t *testing.T, m members) *anchors.Attestation {
	t.Helper()
	a, err := anchors.Parse([]byte(m.text()))
	if err != nil {
		t.Fatal(err)
	}
	return a
}

var oldAnchors = map[string]members{
	"no optional fields":     {"evidence_refs": "", "expires_at_ms": ""},
	"undefined name":         {"display_name": "undefined", "verification_method": `"kyb"`},
	"undefined method":       {"display_name": `"Acme"`, "verification_method": "undefined"},
	"both undefined":         {"display_name": "undefined", "verification_method": "undefined"},
	"null and undefined":     {"display_name": "null", "verification_method": "undefined"},
	"name that is no string": {"display_name": "7"},
	"unknown type":           {"anchor_type": `"whatever"`},
	"list for a payload":     {"payload": "[1]"},
	"payload against rules":  {"anchor_type": `"platform_verified"`, "payload": `{"id":"acct_1"}`},
	"integer beyond 2^53":    {"payload": `{"n":100000000000000000000}`},
	"added names in payload": {"payload": `{"reason":"x","revoked":true}`},
	"unknown signed fields":  {"a": "1", `display_name\n`: "2", "zz": "3", "é": "4"},
}

func TestParseAcceptsOldAnchors(t *testing.T) {
	for name, changes := range oldAnchors {
		t.Run(name, func(t *testing.T) {
			m := handSigned(issuer, changes)
			a := parse(t, m)
			if string(a.JSON()) != m.text() {
				t.Errorf("got  %s\nwant %s", a.JSON(), m.text())
			}
			checkRoundTrip(t, a)
		})
	}
}

func TestParseGivesNoSubjectForWhatIsNoEd25519Key(t *testing.T) {
	smallOrder := strings.Repeat("1", 32)
	for _, s := range []string{"abc", smallOrder, subject.DID(), identitytest.Wallet("w").Public().Base58(), strings.Repeat("z", 60_000)} {
		if a := parse(t, handSigned(issuer, members{"subject_signer_public_key_b58": `"` + s + `"`})); !a.Subject.IsZero() {
			t.Errorf("%.60s gave the subject %s", s, a.Subject)
		}
	}
}

func TestParseNeverTakesAnExpiryForNone(t *testing.T) {
	const zeroTime = "-62135596800000"
	for literal, want := range map[string]int64{"0": 0, "-1": 0, zeroTime: 0, "1000.75": 1000, "1e+300": 1 << 53} {
		a := parse(t, handSigned(issuer, members{"expires_at_ms": literal}))
		if !a.ExpiresAt.Equal(time.UnixMilli(want)) {
			t.Errorf("%s gave %v", literal, a.ExpiresAt)
		}
	}
}

func TestParseIgnoresExactlyTheAddedFields(t *testing.T) {
	m := handSigned(issuer, nil)
	want := m.text()
	maps.Copy(m, members{"revoked": "true", "revoked_at_ms": "1", "reason": `"x"`, "expired": "true", "issuer_trusted": "false", "as_of": "null"})
	if got := parse(t, m).JSON(); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for _, name := range []string{"Revoked", "label", "display_name"} {
		added := maps.Clone(m)
		added[name] = "null"
		if _, err := anchors.Parse([]byte(added.text())); !errors.Is(err, identity.ErrSignature) {
			t.Errorf("adding %s gave %v", name, err)
		}
	}
}

func TestParseNoticesEveryChangedMember(t *testing.T) {
	good := handSigned(issuer, members{"display_name": `"A"`, "verification_method": `"a"`})
	other := handSigned(stranger, members{
		"anchor_type": `"domain_verified"`, "display_name": `"B"`, "verification_method": `"b"`,
		"evidence_refs": "[]", "expires_at_ms": "1", "issued_at_ms": "2", "payload": `{"a":1}`,
		"issuer_public_key_b58":         `"` + stranger.Public().Base58() + `"`,
		"subject_signer_public_key_b58": `"` + stranger.Public().Base58() + `"`,
	})
	for name := range good {
		m := maps.Clone(good)
		m[name] = other[name]
		if _, err := anchors.Parse([]byte(m.text())); name != "scheme" && !errors.Is(err, identity.ErrSignature) {
			t.Errorf("changing %s gave %v", name, err)
		}
		delete(m, name)
		if _, err := anchors.Parse([]byte(m.text())); err == nil {
			t.Errorf("dropping %s went unnoticed", name)
		}
	}
}

func TestParseRefusesAnotherSigner(t *testing.T) {
	for _, changes := range []members{nil, oldAnchors["both undefined"]} {
		if _, err := anchors.Parse([]byte(handSigned(stranger, changes).text())); !errors.Is(err, identity.ErrSignature) {
			t.Errorf("got %v", err)
		}
	}
}

func TestParseRefusesBadShapesHoweverWellSigned(t *testing.T) {
	for field, values := range map[string][]string{
		"anchor_type":                   {"", `""`, "1", "null"},
		"subject_signer_public_key_b58": {"", `""`, "[]"},
		"issuer_public_key_b58":         {"", `"abc"`, `"` + issuer.Public().DID() + `"`, `"` + strings.Repeat("1", 32) + `"`},
		"issued_at_ms":                  {"", "null", `"1"`},
		"expires_at_ms":                 {`"2020-01-01"`, "true"},
		"payload":                       {"", "null", `"x"`, "1"},
		"scheme":                        {"", `"Ed25519"`},
	} {
		for _, value := range values {
			_, err := anchors.Parse([]byte(handSigned(issuer, members{field: value}).text()))
			wantError(t, err, field)
			if errors.Is(err, identity.ErrSignature) {
				t.Errorf("%s: %s is blamed on the signature", field, value)
			}
		}
	}
}

func TestParseRefusesMalformedInput(t *testing.T) {
	good := handSigned(issuer, nil)
	with := func(name, value string) string {
		m := maps.Clone(good)
		m[name] = value
		return m.text()
	}
	for _, c := range []struct{ input, want string }{
		{"", "empty"},
		{"null", "must be a JSON object"},
		{"[" + good.text() + "]", "must be a JSON object"},
		{good.text() + "{}", "invalid JSON"},
		{with("display_name", "undefined"), "invalid JSON"},
		{with("payload", `{},"payload":{}`), "duplicate key"},
		{with("anchor_id", `"anchor-`+strings.ToUpper(good["anchor_id"][8:])), "lower-case"},
		{with("signature_b58", `"0OIl"`), "signature_b58 must be 64 bytes"},
		{with("signature_b58", `"1`+good["signature_b58"][1:]), "signature_b58 must be 64 bytes"},
		{good.text() + strings.Repeat(" ", 1<<20), "limit"},
	} {
		_, err := anchors.Parse([]byte(c.input))
		wantError(t, err, c.want)
	}
}

func TestParseSizeLimit(t *testing.T) {
	// Base58 signatures differ in length, so try sizes until one is exact.
	sizes := map[int]bool{}
	overhead := len(handSigned(issuer, members{"payload": `[""]`}).text())
	for _, fill := range "abcdef" {
		for extra := range 3 {
			m := handSigned(issuer, members{"payload": `["` + strings.Repeat(string(fill), anchors.MaxSize-overhead+extra-1) + `"]`})
			size := len(m.text())
			sizes[size] = true
			m["revoked"] = "false" // takes no room
			if _, err := anchors.Parse([]byte(m.text())); (err == nil) != (size <= anchors.MaxSize) {
				t.Errorf("%d bytes gave %v", size, err)
			}
		}
	}
	if !sizes[anchors.MaxSize] || !sizes[anchors.MaxSize+1] {
		t.Errorf("the sizes %v miss the limit", sizes)
	}
}

func FuzzParse(f *testing.F) {
	authentic := map[string]bool{}
	for _, changes := range oldAnchors {
		text := handSigned(issuer, changes).text()
		authentic[text] = true
		f.Add([]byte(text))
		f.Add([]byte(`{ "revoked": true, ` + text[1:]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		before := bytes.Clone(data)
		a, err := anchors.Parse(data)
		if !bytes.Equal(data, before) {
			t.Error("Parse changed its input")
		}
		if checkPrintable(t, err); err != nil {
			return
		}
		if !authentic[string(a.JSON())] {
			t.Errorf("accepted what nobody signed: %s", a.JSON())
		}
		checkRoundTrip(t, a)
	})
}

func BenchmarkParse(b *testing.B) {
	data := issue(b, request()).JSON()
	b.ReportAllocs()
	for b.Loop() {
		if _, err := anchors.Parse(data); err != nil {
			b.Fatal(err)
		}
	}
}
