package anchors_test

import (
	"errors"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
)

func TestTrustVerify(t *testing.T) {
	r := request()
	r.ExpiresAt = now.Add(time.Hour)
	a := issue(t, r)
	key := issuer.Public()
	kyb, domain := []anchors.Type{anchors.KYBVerified}, []anchors.Type{anchors.DomainVerified}
	for name, c := range map[string]struct {
		trust anchors.Trust
		want  error
	}{
		"every type":             {anchors.Trust{{Key: key}}, nil},
		"in scope":               {anchors.Trust{{Key: key, Scopes: kyb}}, nil},
		"listed twice":           {anchors.Trust{{Key: key, Scopes: domain}, {Key: key, Scopes: kyb}}, nil},
		"no scopes":              {anchors.Trust{{Key: key, Scopes: []anchors.Type{}}}, anchors.ErrOutOfScope},
		"another issuer's scope": {anchors.Trust{{Key: key, Scopes: domain}, {Key: stranger.Public(), Scopes: kyb}}, anchors.ErrOutOfScope},
		"another issuer":         {anchors.Trust{{Key: stranger.Public()}}, anchors.ErrUntrusted},
		"nobody":                 {nil, anchors.ErrUntrusted},
	} {
		if err := c.trust.Verify(a, now); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
		if got := c.trust.Allows(key, a.Type); got != (c.want == nil) {
			t.Errorf("%s: Allows gave %t", name, got)
		}
		if err := c.trust.Verify(a, r.ExpiresAt); !errors.Is(err, anchors.ErrExpired) {
			t.Errorf("%s: at its expiry, got %v", name, err)
		}
	}
}

func TestTrustNeverAllowsTheZeroKey(t *testing.T) {
	if (anchors.Trust{{}}).Allows(identity.PublicKey{}, anchors.KYBVerified) {
		t.Error("an empty entry trusts an empty attestation")
	}
}
