package anchors

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/idmesh/idmesh/identity"
)

// The members of a revocation, and the flag that stands for one in a list.
const (
	fieldReason    = "reason"
	fieldRevokedAt = "revoked_at_ms"
	fieldRevoked   = "revoked"
)

const revokeAction = "revoke_anchor"

// Revocation is an issuer's word that an anchor no longer holds. Anyone can
// sign one for any id, so it counts only against an anchor of the same issuer.
type Revocation struct {
	Anchor    ID
	Issuer    identity.PublicKey
	At        time.Time // signed to the millisecond
	Reason    string
	Signature []byte
}

// Revoke signs a revocation. The reason may be empty.
func Revoke(issuer *identity.PrivateKey, id ID, at time.Time, reason string) (Revocation, error) {
	r := Revocation{Anchor: id, Issuer: issuer.Public(), At: wholeMillis(at), Reason: reason}
	text, err := r.signedText()
	if err != nil {
		return Revocation{}, err
	}
	r.Signature = issuer.Sign(text)
	return r, nil
}

// Verify checks that [Revoke] could have made r. If only the signature is
// wrong, the error wraps [identity.ErrSignature].
func (r Revocation) Verify() error {
	text, err := r.signedText()
	if err != nil {
		return err
	}
	if !r.Issuer.Verify(text, r.Signature) {
		return fmt.Errorf("%w: %s did not sign the revocation of %s", identity.ErrSignature, r.Issuer.Base58(), r.Anchor)
	}
	return nil
}

func (r Revocation) signedText() ([]byte, error) {
	if err := checkEd25519(fieldIssuer, r.Issuer); err != nil {
		return nil, err
	}
	if err := checkReason(r.Reason); err != nil {
		return nil, err
	}
	at, err := encodeMillis(fieldRevokedAt, r.At)
	if err != nil {
		return nil, err
	}
	return object{
		{name: "action", value: quote(revokeAction)},
		{name: fieldID, value: quote(r.Anchor.String())},
		{name: fieldIssuer, value: quote(r.Issuer.Base58())},
		{name: fieldReason, value: quote(r.Reason)},
		{name: fieldRevokedAt, value: at},
	}.encode(), nil
}

func checkReason(reason string) error {
	if len(reason) > maxReason {
		return fmt.Errorf("reason is %d bytes long; the limit is %d", len(reason), maxReason)
	}
	if !utf8.ValidString(reason) {
		return errors.New("reason is not valid UTF-8")
	}
	return nil
}

// Earliest returns the revocation that stands among the verified revocations of
// one anchor: the earliest by the anchor's issuer. The order of rs never matters.
func Earliest(issuer identity.PublicKey, rs []Revocation) (Revocation, bool) {
	var first Revocation
	found := false
	for _, r := range rs {
		if r.Issuer == issuer && (!found || r.compare(first) < 0) {
			first, found = r, true
		}
	}
	return first, found
}

func (r Revocation) compare(other Revocation) int {
	return cmp.Or(
		cmp.Compare(r.At.UnixMilli(), other.At.UnixMilli()),
		cmp.Compare(r.Reason, other.Reason),
		bytes.Compare(r.Signature, other.Signature),
	)
}
