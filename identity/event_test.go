package identity_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestEventIsSignedAsReceived(t *testing.T) {
	key := identitytest.Key("author")
	const sent = `{"payload": {"n": [1.0, 1e20], "s": "jos\u00e9<"}, "event_type": "x", "actor": "bot", "id": "1", "proof": {"old": 1}}`
	const canonical = `{"actor":"bot","event_type":"x","id":"1","payload":{"n":[1,100000000000000000000],"s":"josé<"}}`
	signed, err := identity.SignEvent(key, []byte(sent), time.Unix(0, 0))
	if err != nil {
		t.Fatal(err)
	}
	proof := `"proof":{"type":"Ed25519Signature2026","created":"1970-01-01T00:00:00Z","verification_method":"` +
		key.Public().DID() + `","signature":"` + identity.FormatSignature(key.Sign([]byte(canonical))) + `"}`
	if !strings.Contains(string(signed), proof) {
		t.Errorf("%s lacks %s", signed, proof)
	}
	event, signer, err := identity.VerifyEvent(signed)
	if err != nil || signer != key.Public() || string(event.Text) != canonical || event.ID != "1" || event.Actor != "bot" || event.Type != "x" {
		t.Errorf("got %+v by %s, %v", event, signer, err)
	}

	for _, change := range [][2]string{
		{`"bot"`, `"other"`}, {`"id"`, `"extra":null,"id"`}, {"Signature2026", "Signature2020"},
		{key.Public().DID(), identitytest.Key("other").Public().DID()}, {key.Public().DID(), identitytest.Wallet("w").Public().DID()},
		{`"signature":"`, `"signature":"!`}, {proof, `"proof":null`}, {proof, `"proof":"text"`},
	} {
		if _, _, err := identity.VerifyEvent([]byte(strings.Replace(string(signed), change[0], change[1], 1))); !errors.Is(err, identity.ErrSignature) {
			t.Errorf("with %s for %s: %v", change[1], change[0], err)
		}
	}
}

func TestOnlyAnEventIsSigned(t *testing.T) {
	for text, cause := range map[string]string{
		`[]`:                           "one JSON object",
		`null`:                         "one JSON object",
		`{"event_type":"x"}`:           "needs an event_type and an actor",
		`{"event_type":"x","actor":1}`: "actor must be a string",
		`{"event_type":"x","actor":"a","actor":"b"}`:          "duplicate key",
		`{"event_type":"x","actor":"a","n":9007199254740993}`: "beyond 2^53",
		`{"event_type":"x","actor":"a","\u0061ction":null}`:   `top-level "action"`,
	} {
		if _, err := identity.SignEvent(identitytest.Key("author"), []byte(text), time.Unix(0, 0)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", text, err, cause)
		}
	}
}

func TestOnlyAnUnsignedEventMayHoldALargeInteger(t *testing.T) {
	const small = `{"actor":"a","event_type":"t","n":[-0,-0.0,1e20,1.50,9007199254740992]}`
	if got, want := must(identity.ParseEvent([]byte(small))).Text, must(identity.Canonicalize([]byte(small))); string(got) != string(want) {
		t.Errorf("a proof would sign %s, want %s", got, want)
	}
	const large = `{"actor":"a","event_type":"t","n":9007199254740993}`
	if got := must(identity.ParseEvent([]byte(large))).Text; string(got) != large {
		t.Errorf("got %s", got)
	}
	_, err := identity.SignEvent(alice, []byte(large), time.Now())
	wantError(t, err, "beyond 2^53")
}
