package identity_test

import (
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestLoginText(t *testing.T) {
	expires := time.Date(2030, 1, 31, 13, 0, 0, 5, time.FixedZone("", 3600))
	got, err := identity.LoginText("https://blog.example.org", "0xab", expires)
	if want := "idmesh-login:1\naudience:https://blog.example.org\nnonce:0xab\nexpires:2030-01-31T12:00:00Z"; err != nil || string(got) != want {
		t.Errorf("got %q, %v", got, err)
	}
	for _, bad := range []string{"", "a\naudience:bank", "a b", "é", strings.Repeat("a", 301)} {
		_, asAudience := identity.LoginText(bad, "n", expires)
		if _, asNonce := identity.LoginText("a", bad, expires); asAudience == nil || asNonce == nil {
			t.Errorf("%q: got %v and %v", bad, asAudience, asNonce)
		}
	}
}

func TestAPassHasOneIssuerAudienceAndTime(t *testing.T) {
	issuer, now := identitytest.Key("issuer"), time.Unix(1_900_000_000, 0).UTC()
	want := identity.Pass{Issuer: "n1", Subject: "did", Audience: "blog", Agent: identitytest.Agent("bot"), Expires: now.Add(time.Minute)}
	text, err := identity.SignPass(issuer, want, now)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := identity.VerifyPass(text, "blog", now, issuer.Public()); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
	own, _ := identity.SignToken(issuer, want.Agent, "blog", now, time.Minute)
	failure := func(_ identity.Pass, err error) error { return err }
	for cause, err := range map[string]error{
		"another audience": failure(identity.VerifyPass(text, "bank", now, issuer.Public())),
		"expired":          failure(identity.VerifyPass(text, "blog", want.Expires, issuer.Public())),
		"not issued here":  failure(identity.VerifyPass(text, "blog", now, identitytest.Key("other").Public())),
		"must hold sub":    failure(identity.VerifyPass(own, "blog", now, issuer.Public())),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	if _, err := identity.VerifyToken(text, now, "blog"); err == nil {
		t.Error("a pass served as its issuer's own token")
	}
}
