package anchors_test

import (
	stdjson "encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
)

var (
	issuer   = identitytest.Key("issuer")
	stranger = identitytest.Key("stranger")
	subject  = identitytest.Key("subject").Public()
	now      = time.UnixMilli(1_800_000_000_000).UTC()
)

func request() anchors.Request {
	return anchors.Request{
		Subject: subject, Type: anchors.KYBVerified, Payload: []byte(`{"scope":"demo"}`),
		DisplayName: "Café <&> 😀", Method: "kyb",
	}
}

func issue(t testing.TB, r anchors.Request) *anchors.Attestation {
	t.Helper()
	a, err := anchors.Issue(issuer, r, now)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("error %q lacks %q", err, part)
		}
	}
}

func checkRoundTrip(t *testing.T, a *anchors.Attestation) {
	t.Helper()
	again, err := anchors.Parse(a.JSON())
	if err != nil || !reflect.DeepEqual(again, a) {
		t.Errorf("%s\nreads back as %+v, %v\nwant %+v", a.JSON(), again, err, a)
	}
}

func TestAttestationTravelsInsideOtherJSON(t *testing.T) {
	type envelope struct {
		Pointer *anchors.Attestation
		Value   anchors.Attestation
	}
	a := issue(t, request())
	sent := envelope{a, *a}
	// encoding/json escapes "<&>", which must not matter to the signature.
	for _, marshal := range []func(any) ([]byte, error){stdjson.Marshal, func(v any) ([]byte, error) { return json.Marshal(v) }} {
		data, err := marshal(sent)
		if err != nil {
			t.Fatal(err)
		}
		var got envelope
		if err := json.Unmarshal(data, &got); err != nil || !reflect.DeepEqual(got, sent) {
			t.Errorf("%s reads back as %+v, %v", data, got, err)
		}
		forged := strings.ReplaceAll(string(data), "demo", "prod")
		wantError(t, json.Unmarshal([]byte(forged), &got), "signature")
	}
}

func TestZeroAttestationIsNotMarshalled(t *testing.T) {
	_, err := json.Marshal(anchors.Attestation{})
	wantError(t, err, "neither issued nor parsed")
}

func TestAttestationSharesNoMemory(t *testing.T) {
	data := issue(t, request()).JSON()
	a, err := anchors.Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	clear(data)
	clear(a.JSON())
	checkRoundTrip(t, a)
}

func TestExpired(t *testing.T) {
	r := request()
	if issue(t, r).Expired(now.AddDate(1000, 0, 0)) {
		t.Error("an attestation with no expiry expired")
	}
	r.ExpiresAt = now.Add(time.Hour)
	a := issue(t, r)
	if a.Expired(r.ExpiresAt.Add(-1)) || !a.Expired(r.ExpiresAt) {
		t.Error("an attestation must expire at its expiry, and not before")
	}
}
