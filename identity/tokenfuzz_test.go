package identity_test

import (
	"encoding/base64"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// Alice signs every input, so the fuzzer gets past the signature.
func FuzzVerifyToken(f *testing.F) {
	header := `{"alg":"EdDSA","kid":"` + alice.Public().DID() + `"}`
	f.Add(header, `{"user":"bot","nonce":"n","aud":"node","iat":1000,"exp":1060}`)
	f.Add(header, `{"user":"bot","nonce":"n","aud":["node","other"],"iat":-1e300,"exp":1e300}`)
	f.Add(`{"alg":"none"}`, `null`)
	now, encode := time.Unix(1001, 0), base64.RawURLEncoding.EncodeToString
	f.Fuzz(func(t *testing.T, header, claims string) {
		if _, err := identity.VerifyToken(header+claims, now, "node"); err == nil {
			t.Error("a token that nobody signed was accepted")
		}
		text := encode([]byte(header)) + "." + encode([]byte(claims))
		token, err := identity.VerifyToken(text+"."+encode(alice.Sign([]byte(text))), now, "node")
		checkPrintable(t, err)
		if left := token.Expires.Sub(now); err == nil && (token.Key != alice.Public() || left < 0 || left > identity.MaxTokenLife+time.Minute) {
			t.Errorf("accepted %+v", token)
		}
	})
}
