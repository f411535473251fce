package anchors

import (
	"crypto/ed25519"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/mr-tron/base58"
)

// Signed reports whether r has a signature, right or wrong. Pact's registry
// signs no revocations, and may leave out their issuer and time as well.
func (r Revocation) Signed() bool { return r.Signature != nil }

// MarshalJSON writes a signed revocation as the object that its issuer signed,
// with signature_b58 added, and an unsigned one as Pact's registry does.
func (r Revocation) MarshalJSON() ([]byte, error) {
	fields := struct {
		Action    string `json:"action,omitempty"`
		Anchor    ID     `json:"anchor_id"`
		Issuer    string `json:"issuer_public_key_b58,omitempty"`
		Reason    string `json:"reason"`
		At        *int64 `json:"revoked_at_ms,omitzero"`
		Signature string `json:"signature_b58,omitempty"`
	}{Anchor: r.Anchor, Reason: r.Reason}
	if !r.Issuer.IsZero() {
		fields.Issuer = r.Issuer.Base58()
	}
	if !r.At.IsZero() {
		fields.At = new(r.At.UnixMilli())
	}
	if r.Signed() {
		fields.Action, fields.Signature = revokeAction, base58.Encode(r.Signature)
	}
	return json.Marshal(fields)
}

// UnmarshalJSON reads either form, and verifies a signature if there is one.
func (r *Revocation) UnmarshalJSON(data []byte) error {
	if value := jsontext.Value(data); value.Kind() != '{' || !value.IsValid() {
		return errors.New("a revocation must be a JSON object")
	}
	o := split(data)
	id, err := ParseID(o.text(fieldID))
	if err != nil {
		return err
	}
	*r, err = decodeRevocation(id, o)
	return err
}

// decodeRevocation returns at least the anchor's id, even with an error.
func decodeRevocation(id ID, o object) (Revocation, error) {
	r, err := decodeUnsigned(id, o)
	if err == nil && (o.has(fieldIssuer) || o.has(fieldSignature)) {
		r.Issuer, err = decodeKey(o, fieldIssuer)
	}
	if err != nil || !o.has(fieldSignature) {
		return r, err
	}
	if r.Signature, err = decodeBase58(o, fieldSignature, ed25519.SignatureSize); err != nil {
		return r, err
	}
	return r, r.Verify()
}

// decodeUnsigned reads the time and reason, which may stand among the members
// of an attestation.
func decodeUnsigned(id ID, o object) (r Revocation, err error) {
	r = Revocation{Anchor: id, Reason: o.text(fieldReason)}
	if o.isSet(fieldReason) && o.get(fieldReason).value.Kind() != '"' {
		return r, fmt.Errorf("%s must be a string", fieldReason)
	}
	if err = checkReason(r.Reason); err == nil && o.isSet(fieldRevokedAt) {
		r.At, err = decodeMillis(o, fieldRevokedAt)
	}
	return r, err
}
