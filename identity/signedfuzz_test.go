package identity_test

import (
	"bytes"
	"encoding/base64"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
)

func FuzzVerifyPass(f *testing.F) {
	header := `{"alg":"EdDSA","kid":"` + alice.Public().DID() + `"}`
	f.Add(`{"sub":"bot","aud":"node","iat":1000,"exp":1060}`)
	f.Add(`{"sub":"bot","aud":["node"],"iat":-1e300,"exp":1e300}`)
	now, encode := time.Unix(1001, 0), base64.RawURLEncoding.EncodeToString
	f.Fuzz(func(t *testing.T, claims string) {
		text := encode([]byte(header)) + "." + encode([]byte(claims))
		text += "." + encode(alice.Sign([]byte(text)))
		if _, err := identity.VerifyPass(text, "node", now); err == nil {
			t.Error("a pass of a stranger was accepted")
		}
		pass, err := identity.VerifyPass(text, "node", now, alice.Public())
		if checkPrintable(t, err); err == nil && (pass.Subject == "" || pass.Audience != "node" || pass.Expires.Before(now)) {
			t.Errorf("accepted %+v", pass)
		}
	})
}

// Whatever can be signed verifies, as the same event.
func FuzzEvent(f *testing.F) {
	f.Add([]byte(`{"event_type":"comment","actor":"bot","id":"1","payload":{"n":1e20,"s":"\u2028"}}`))
	f.Add([]byte(`{"event_type":"a","actor":"b","proof":{"type":"Ed25519Signature2026","verification_method":"` + alice.Public().DID() + `","signature":""}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _, err := identity.VerifyEvent(data)
		if checkPrintable(t, err); err == nil {
			t.Error("an event that nobody signed was accepted")
		}
		signed, err := identity.SignEvent(alice, data, time.Unix(1000, 0))
		if err != nil {
			return
		}
		before, _ := identity.ParseEvent(data)
		if after, signer, err := identity.VerifyEvent(signed); err != nil || signer != alice.Public() || !bytes.Equal(after.Text, before.Text) {
			t.Errorf("%s was signed as %s: %v", data, signed, err)
		}
	})
}
