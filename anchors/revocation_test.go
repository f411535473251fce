package anchors_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

var anchorID = anchors.ID{1}

func revoke(t *testing.T, key *identity.PrivateKey, at time.Time, reason string) anchors.Revocation {
	t.Helper()
	r, err := anchors.Revoke(key, anchorID, at, reason)
	if err == nil {
		err = r.Verify()
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func revocationText(reason string, ms int64) []byte {
	return fmt.Appendf(nil, `{"action":"revoke_anchor","anchor_id":"%s","issuer_public_key_b58":"%s","reason":"%s","revoked_at_ms":%d}`,
		anchorID, issuer.Public().Base58(), reason, ms)
}

func TestRevocationSignsCanonicalJSON(t *testing.T) {
	for reason, escaped := range map[string]string{"": "", "é <&>\u2028\"\n\x01": "é <&>\u2028" + `\"\n\u0001`} {
		r := revoke(t, issuer, now.Add(time.Microsecond), reason)
		if !r.At.Equal(now) || !issuer.Public().Verify(revocationText(escaped, now.UnixMilli()), r.Signature) {
			t.Errorf("%+v is not signed as documented", r)
		}
	}
}

func TestRevocationIsBoundToEachField(t *testing.T) {
	for field, spoil := range map[string]func(*anchors.Revocation){
		"anchor":    func(r *anchors.Revocation) { r.Anchor[31]++ },
		"issuer":    func(r *anchors.Revocation) { r.Issuer = stranger.Public() },
		"time":      func(r *anchors.Revocation) { r.At = r.At.Add(-time.Millisecond) },
		"reason":    func(r *anchors.Revocation) { r.Reason = "" },
		"signature": func(r *anchors.Revocation) { r.Signature = nil },
	} {
		r := revoke(t, issuer, now, "lapsed")
		spoil(&r)
		if err := r.Verify(); !errors.Is(err, identity.ErrSignature) {
			t.Errorf("another %s gave %v", field, err)
		}
	}
}

func TestRevocationBoundsHoldForSignerAndPeer(t *testing.T) {
	revoke(t, issuer, time.UnixMilli(0), "")
	revoke(t, issuer, time.UnixMilli(1<<53), strings.Repeat("x", 1024))

	for _, c := range []struct {
		ms           int64
		reason, want string
	}{
		{-1, "", "revoked_at_ms"},
		{1<<53 + 1, "", "revoked_at_ms"},
		{1, strings.Repeat("x", 1025), "reason"},
		{1, "\xff", "reason"},
	} {
		at := time.UnixMilli(c.ms)
		_, err := anchors.Revoke(issuer, anchorID, at, c.reason)
		wantError(t, err, c.want)
		signature := issuer.Sign(revocationText(c.reason, c.ms))
		wantError(t, anchors.Revocation{Anchor: anchorID, Issuer: issuer.Public(), At: at, Reason: c.reason, Signature: signature}.Verify(), c.want)
	}

	_, err := anchors.Revoke(identitytest.Wallet("wallet"), anchorID, now, "")
	wantError(t, err, "Ed25519")
	wantError(t, anchors.Revocation{}.Verify(), "issuer_public_key_b58")
}

func TestEarliestStandsInAnyOrder(t *testing.T) {
	want := revoke(t, issuer, now, "a")
	twin := want
	twin.Signature = append([]byte{0xff}, want.Signature...)
	rs := []anchors.Revocation{
		want, want, twin,
		revoke(t, issuer, now, "b"),
		revoke(t, issuer, now.Add(time.Millisecond), ""),
		revoke(t, stranger, now.Add(-time.Hour), ""),
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		random.Shuffle(len(rs), func(i, j int) { rs[i], rs[j] = rs[j], rs[i] })
		if got, ok := anchors.Earliest(issuer.Public(), rs); !ok || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	}
	if got, ok := anchors.Earliest(subject, rs); ok {
		t.Errorf("another issuer's revocation stands: %+v", got)
	}
}
