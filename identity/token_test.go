package identity_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

var tokenTime = time.Unix(1_000_000, 0).UTC()

func TestATokenLivesForItsSpan(t *testing.T) {
	key, user := identitytest.Key("dexter"), identitytest.Agent("dexter")
	text, err := identity.SignToken(key, user, "node", tokenTime, time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	want := identity.Token{Key: key.Public(), User: user, Audience: "node", Expires: tokenTime.Add(time.Hour)}
	if got, err := identity.VerifyToken(text, want.Expires.Add(-time.Second), "other", "node"); got != want || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := identity.VerifyToken(text, want.Expires, "node"); err == nil {
		t.Error("the token outlived its hour")
	}
	if again, _ := identity.SignToken(key, user, "node", tokenTime, time.Hour); again == text {
		t.Error("two tokens share a nonce")
	}
	if _, err := identity.SignToken(key, user, "node", tokenTime, identity.MaxTokenLife+time.Second); err == nil {
		t.Error("a token that no node takes was signed")
	}
	if _, err := identity.SignToken(identitytest.Wallet("w"), user, "node", tokenTime, time.Hour); err == nil {
		t.Error("a wallet signed a token")
	}
}

func TestWhatMakesATokenBad(t *testing.T) {
	key, encode := identitytest.Key("dexter"), base64.RawURLEncoding.EncodeToString
	did := key.Public().DID()
	good := fmt.Sprintf(`{"alg":"EdDSA","kid":%q} {"user":"dexter","exp":1003600,"nonce":"n","aud":"node","iat":1000000}`, did)
	for _, c := range []struct{ old, new, want string }{
		{"", "", ""},
		{`"node"`, `["node/"]`, ""},
		{did, did + "#key", ""},
		{`,"iat":1000000`, "", ""},
		{"EdDSA", "none", "algorithm EdDSA"},
		{"EdDSA", "HS256", "algorithm EdDSA"},
		{did, identitytest.Key("other").Public().DID(), "did not sign"},
		{did, key.Public().String(), "kid must be"},
		{did, identitytest.Wallet("w").Public().DID(), "kid must be"},
		{`"exp":1003600,`, "", "must hold"},
		{`"nonce":"n"`, `"nonce":""`, "must hold"},
		{`"nonce"`, `"user":"admin","nonce"`, "each once"},
		{`"dexter"`, `"dexter@acme"`, "the token's user"},
		{"1003600", "1000000", "expired"},
		{"1003600", "1086401", "lasts longer"},
		{`"iat":1000000`, `"iat":900000`, "lasts longer"},
		{`1003600,"nonce":"n","aud":"node","iat":1000000`, `2000000,"nonce":"n","aud":"node"`, "lasts longer"},
		{`"iat":1000000`, `"iat":1000061`, "not valid yet"},
		{`"iat":1000000`, `"nbf":1000061`, "not valid yet"},
		{`"aud":"node",`, "", "one audience"},
		{`"node"`, `["node","other"]`, "one audience"},
		{`"node"`, `"other"`, "another audience"},
		{`"node"`, `""`, "another audience"},
		{`"n"`, `"` + strings.Repeat("n", 4096) + `"`, "the limit is"},
	} {
		header, claims, _ := strings.Cut(strings.Replace(good, c.old, c.new, 1), " ")
		signed := encode([]byte(header)) + "." + encode([]byte(claims))
		_, err := identity.VerifyToken(signed+"."+encode(key.Sign([]byte(signed))), tokenTime, "node", "")
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("with %.60s for %.60s: got %v, want %q", c.new, c.old, err, c.want)
		}
	}
}
