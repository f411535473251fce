package anchors_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestIssueFollowsPactsRecipe(t *testing.T) {
	for name, c := range map[string]struct {
		request anchors.Request
		want    members
	}{
		"least":         {anchors.Request{Payload: []byte(" { } ")}, nil},
		"no references": {anchors.Request{Payload: []byte("{}"), EvidenceRefs: []string{}}, members{"evidence_refs": "[]"}},
		"most": {
			anchors.Request{
				Payload:     []byte(`{"b": 1.0, "a": ["\u00e9", 1e-07, 1e20]}`),
				DisplayName: "\"Café\" <&>\u2028\n", Method: "credential",
				ExpiresAt: now.Add(time.Second), EvidenceRefs: []string{"r:1", `r\2`},
			},
			members{
				"payload":      `{"a":["é",1e-7,100000000000000000000],"b":1}`,
				"display_name": `"\"Café\" <&>` + "\u2028" + `\n"`, "verification_method": `"credential"`,
				"expires_at_ms": "1800000001000", "evidence_refs": `["r:1","r\\2"]`,
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			c.request.Subject, c.request.Type = subject, anchors.KYBVerified
			a := issue(t, c.request)
			if want := handSigned(issuer, c.want).text(); string(a.JSON()) != want {
				t.Errorf("got  %s\nwant %s", a.JSON(), want)
			}
			checkRoundTrip(t, a)
		})
	}
}

func TestIssueKeepsWholeMillisecondsInUTC(t *testing.T) {
	r := request()
	at := now.Add(999 * time.Microsecond).In(time.FixedZone("", 3600))
	r.ExpiresAt = at.Add(time.Hour)
	a, err := anchors.Issue(issuer, r, at)
	if err != nil {
		t.Fatal(err)
	}
	if !a.IssuedAt.Equal(now) || !a.ExpiresAt.Equal(now.Add(time.Hour)) {
		t.Errorf("issued at %v, expires at %v", a.IssuedAt, a.ExpiresAt)
	}
	checkRoundTrip(t, a)
}

func TestIssueNamesTheFieldAtFault(t *testing.T) {
	type req = anchors.Request
	wallet := identitytest.Wallet("wallet")
	huge := strings.Repeat("x", anchors.MaxSize)
	for _, c := range []struct {
		spoil func(*req)
		want  string
	}{
		{func(r *req) { r.Subject = identity.PublicKey{} }, "subject_signer_public_key_b58 is missing"},
		{func(r *req) { r.Subject = wallet.Public() }, "subject_signer_public_key_b58 must be an Ed25519 key"},
		{func(r *req) { r.Type = "whatever" }, "anchor_type"},
		{func(r *req) { r.ExpiresAt = time.UnixMilli(0) }, "expires_at_ms is in the past"},
		{func(r *req) { r.ExpiresAt = now }, "expires_at_ms is in the past"},
		{func(r *req) { r.ExpiresAt = now.Add(time.Microsecond) }, "expires_at_ms is in the past"},
		{func(r *req) { r.ExpiresAt = time.UnixMilli(1<<53 + 1) }, "expires_at_ms must be between"},
		{func(r *req) { r.ExpiresAt = time.Unix(math.MaxInt64/500, 0) }, "expires_at_ms must be between"},
		{func(r *req) { r.DisplayName = "Caf\xe9" }, "display_name is not valid UTF-8"},
		{func(r *req) { r.Method = "\xff" }, "verification_method is not valid UTF-8"},
		{func(r *req) { r.EvidenceRefs = []string{"a", "\xff"} }, "evidence_refs[1]"},
		{func(r *req) { r.Payload = []byte(`{"a":"` + huge + `"}`) }, "with this payload"},
		{func(r *req) { r.DisplayName = huge }, "with this display_name"},
		{func(r *req) { r.EvidenceRefs = []string{huge} }, "with this evidence_refs"},
	} {
		r := request()
		c.spoil(&r)
		_, err := anchors.Issue(issuer, r, now)
		wantError(t, err, c.want)
	}

	_, err := anchors.Issue(wallet, request(), now)
	wantError(t, err, "issuer_public_key_b58")
	_, err = anchors.Issue(issuer, request(), time.Time{})
	wantError(t, err, "issued_at_ms")
}

func TestIssueTakesPactsLargestRequest(t *testing.T) {
	r := request()
	r.Payload = []byte(`{"a":"` + strings.Repeat("x", 64<<10) + `"}`)
	checkRoundTrip(t, issue(t, r))
}

// Whatever one node issues, its peers must accept.
func FuzzIssue(f *testing.F) {
	for i, typ := range anchors.Types() {
		f.Add(uint8(i), []byte(payloadOf(typ, nil)), "Acme", "r:1", int64(1<<53))
	}
	f.Fuzz(func(t *testing.T, typ uint8, payload []byte, name, ref string, expires int64) {
		a, err := anchors.Issue(issuer, anchors.Request{
			Subject: subject, Type: anchors.Types()[int(typ)%len(anchors.Types())], Payload: payload,
			DisplayName: name, Method: ref, EvidenceRefs: []string{ref, name}, ExpiresAt: time.UnixMilli(expires),
		}, now)
		if checkPrintable(t, err); err == nil {
			checkRoundTrip(t, a)
		}
	})
}

func BenchmarkIssue(b *testing.B) {
	r := request()
	b.ReportAllocs()
	for b.Loop() {
		if _, err := anchors.Issue(issuer, r, now); err != nil {
			b.Fatal(err)
		}
	}
}
