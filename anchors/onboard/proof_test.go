package onboard

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
)

var (
	issuerKey = identitytest.Key("issuer")
	subject   = identitytest.Key("subject").Public()
	stranger  = identitytest.Key("stranger").Public()
	noon      = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
)

func wantRefusal(t *testing.T, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %v with %q", err, kind, text)
	}
}

// wantProof also holds the payload to the rules of its type.
func wantProof(t *testing.T, got Proof, err error, typ anchors.Type, method, payload string) {
	t.Helper()
	if err != nil || got.Type != typ || got.Method != method || string(got.Payload) != payload {
		t.Fatalf("got %s by %s, %s, %v\nwant %s by %s, %s", got.Type, got.Method, got.Payload, err, typ, method, payload)
	}
	if _, err := anchors.Issue(issuerKey, got.Request(Terms{Subject: subject}), noon); err != nil {
		t.Error(err)
	}
}

func TestTermsThatCannotBeIssued(t *testing.T) {
	for terms, cause := range map[Terms]string{
		{}: "Ed25519",
		{Subject: identitytest.Wallet("1").Public()}:              "Ed25519",
		{Subject: subject, DisplayName: "caf\xe9"}:                "UTF-8",
		{Subject: subject, DisplayName: strings.Repeat("x", 257)}: "256 bytes",
		{Subject: subject, ExpiresAt: noon}:                       "in the past",
	} {
		wantRefusal(t, terms.Check(noon), ErrInvalid, cause)
	}
}

func TestAFingerprintIsTheSHA256(t *testing.T) {
	if got := fingerprint("abc"); got != "sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" {
		t.Error(got)
	}
}
