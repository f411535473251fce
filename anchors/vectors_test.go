package anchors_test

import (
	"bytes"
	stdjson "encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

var (
	pactIssuer = identitytest.Key("upstream-research pact test issuer")
	// pactNow is just after the vectors were recorded.
	pactNow = time.UnixMilli(1797727470000)
)

func loadVectors[T any](t *testing.T, name string) []T {
	t.Helper()
	var vectors []T
	if err := json.Unmarshal(identitytest.Vectors(t, name), &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("%s holds %d vectors: %v", name, len(vectors), err)
	}
	return vectors
}

func TestPactVerdicts(t *testing.T) {
	type vector struct {
		Name        string             `json:"name"`
		Attestation stdjson.RawMessage `json:"attestation"`
		Quirk       bool               `json:"needs_undefined_quirk"`
		Pact        struct {
			OK      bool `json:"ok"`
			Expired bool `json:"expired"`
		} `json:"upstream_verifier"`
	}
	trust := anchors.Trust{{Key: pactIssuer.Public()}}
	for _, v := range loadVectors[vector](t, "pact/generated_vectors.json") {
		t.Run(v.Name, func(t *testing.T) {
			a, err := anchors.Parse(v.Attestation)
			if err == nil {
				checkRoundTrip(t, a)
				err = trust.Verify(a, pactNow)
			}
			if (err == nil) != (v.Pact.OK || v.Quirk) || errors.Is(err, anchors.ErrExpired) != v.Pact.Expired {
				t.Errorf("got %v; Pact says %+v", err, v.Pact)
			}
		})
	}
}

type exchange struct {
	Name     string `json:"name"`
	Path     string `json:"path"`
	Request  string `json:"request_body"`
	Status   int    `json:"status"`
	Response string `json:"response_body"`
}

// Ed25519 is deterministic, so the same request at the same time must give
// Pact's very signature.
func TestPactIssueRequests(t *testing.T) {
	stricter := map[string]string{
		"expired":             "expires_at_ms",
		"unicode and numbers": "2^53",
		"unknown type":        "anchor_type",
		"array payload":       "payload",
		"string payload":      "payload",
		"short subject":       "subject_signer_public_key_b58",
	}
	identical, refused := 0, 0
	for _, x := range loadVectors[exchange](t, "pact/http_transcript.json") {
		var body struct {
			Subject string             `json:"subject_signer_public_key_b58"`
			Type    anchors.Type       `json:"anchor_type"`
			Payload stdjson.RawMessage `json:"payload"`
			Name    string             `json:"display_name"`
			Method  string             `json:"verification_method"`
			Expires int64              `json:"expires_at_ms"`
			Refs    []string           `json:"evidence_refs"`
		}
		if x.Path != "/v1/anchors/issue" || json.Unmarshal([]byte(x.Request), &body) != nil || body.Type == "" {
			continue
		}
		r := anchors.Request{Type: body.Type, Payload: body.Payload, DisplayName: body.Name, Method: body.Method, EvidenceRefs: body.Refs}
		r.Subject, _ = identity.ParsePublicKey(body.Subject) // Issue refuses the zero key
		if body.Expires != 0 {
			r.ExpiresAt = time.UnixMilli(body.Expires)
		}
		t.Run(x.Name, func(t *testing.T) {
			if cause, ok := stricter[x.Name]; ok || x.Status != 201 {
				_, err := anchors.Issue(pactIssuer, r, pactNow)
				wantError(t, err, cause)
				refused++
				return
			}
			theirs := parseFile(t, x.Response)[0].Attestation
			ours, err := anchors.Issue(pactIssuer, r, theirs.IssuedAt)
			if err != nil {
				t.Fatal(err)
			}
			if r.DisplayName == "" || r.Method == "" {
				return // Pact signs undefined or null there; we leave the key out
			}
			if !bytes.Equal(ours.JSON(), theirs.JSON()) {
				t.Errorf("issued %s\nPact   %s", ours.JSON(), theirs.JSON())
			}
			identical++
		})
	}
	if identical != 7 || refused != 24 {
		t.Errorf("%d requests gave Pact's bytes and %d were refused; want 7 and 24", identical, refused)
	}
}

func TestPactBySubjectAnswer(t *testing.T) {
	revoked := 0
	for _, x := range loadVectors[exchange](t, "pact/http_transcript.json") {
		if x.Name != "by-subject" {
			continue
		}
		for _, e := range parseFile(t, x.Response) {
			if e.Err != nil && !strings.Contains(e.Err.Error(), "payload") {
				t.Error(e.Err)
			}
			if e.Revoked {
				revoked++
			}
		}
	}
	if revoked != 1 {
		t.Errorf("%d anchors are flagged as revoked, want 1", revoked)
	}
}

func TestPactStore(t *testing.T) {
	entries := parseFile(t, string(identitytest.Vectors(t, "pact/anchors.jsonl")))
	if len(entries) != 17 {
		t.Fatalf("read %d entries, want 17", len(entries))
	}
	for i, e := range entries {
		const stringPayload = 12
		if e.Line != i+1 || (e.Err != nil) != (e.Line == stringPayload) {
			t.Errorf("entry %d: line %d, %v", i, e.Line, e.Err)
		}
	}
}

func TestPactFilesWithoutAttestations(t *testing.T) {
	for name, cause := range map[string]string{
		"api_anchors.json":         "Boxer",
		"api_anchors_revoked.json": "Boxer",
		"art_anchors.json":         "Boxer",
		"revocations.jsonl":        "only revocations",
	} {
		_, err := anchors.ParseFile(identitytest.Vectors(t, "pact/"+name))
		wantError(t, err, "no attestation", cause)
	}
}

func TestPactTrustedIssuers(t *testing.T) {
	file := identitytest.Vectors(t, "pact/trusted_issuers.json")
	_, err := anchors.ParseTrust(file)
	wantError(t, err, "line 3", "placeholder")

	file = bytes.Replace(file, []byte("PLACEHOLDER_REPLACE_WITH_REGISTRY_PUBLIC_KEY"), []byte(pactIssuer.Public().Base58()), 1)
	trust, err := anchors.ParseTrust(file)
	if err != nil {
		t.Fatal(err)
	}
	for _, typ := range anchors.Types() {
		if !trust.Allows(pactIssuer.Public(), typ) {
			t.Errorf("%s is not allowed", typ)
		}
	}
}
