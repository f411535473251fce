package anchors

import (
	"crypto/ed25519"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
)

// addedFields are what a registry says about an attestation that it lists.
// Nobody signs them.
var addedFields = []string{fieldRevoked, fieldRevokedAt, fieldReason, "expired", "issuer_trusted", "as_of"}

// Parse reads one attestation and checks its shape, its id and its signature,
// but not expiry, trust or revocation. If the content is not what the issuer
// signed, the error wraps [identity.ErrSignature].
//
// The rules of [Issue] do not apply, since real anchors are older than they are.
func Parse(data []byte) (*Attestation, error) { return ParseWith(data, identity.PublicKey.Verify) }

// ParseWith is [Parse] by way of a verifier, such as a batch.
func ParseWith(data []byte, verify identity.Verifier) (*Attestation, error) {
	if len(data) > maxInput {
		return nil, tooLarge("the attestation", len(data))
	}
	canonical, err := identity.Canonicalize(data)
	if err != nil {
		return nil, err
	}
	if jsontext.Value(canonical).Kind() != '{' {
		return nil, errors.New("an attestation must be a JSON object")
	}
	all := split(canonical)
	o := all.without(addedFields...)
	if len(o) < len(all) {
		canonical = o.encode()
	}
	if len(canonical) > MaxSize {
		return nil, tooLarge("the attestation", len(canonical))
	}
	a, err := describe(o)
	if err != nil {
		return nil, err
	}
	if err := authenticate(o, a, verify); err != nil {
		return nil, err
	}
	a.canonical = canonical
	return a, nil
}

func tooLarge(what string, size int) error {
	return fmt.Errorf("%s is %d bytes; the limit for an attestation is %d", what, size, MaxSize)
}

// describe checks the shape of an attestation and reads its fields.
func describe(o object) (*Attestation, error) {
	for _, field := range []string{fieldID, fieldSubject, fieldType, fieldIssuer, fieldSignature} {
		if o.text(field) == "" {
			return nil, fmt.Errorf("%s is missing, empty or not a string", field)
		}
	}
	if o.text(fieldScheme) != scheme {
		return nil, fmt.Errorf("%s must be %q", fieldScheme, scheme)
	}
	// Pact's verifier takes a list for an object.
	if kind := o.get(fieldPayload).value.Kind(); kind != '{' && kind != '[' {
		return nil, errPayloadKind
	}

	a := &Attestation{Type: Type(o.text(fieldType)), DisplayName: o.text(fieldDisplayName), Method: o.text(fieldMethod)}
	var err error
	if a.ID, err = ParseID(o.text(fieldID)); err != nil || a.ID.String() != o.text(fieldID) {
		return nil, fmt.Errorf("%s must be %q and 64 lower-case hex digits", fieldID, idPrefix)
	}
	if a.Issuer, err = decodeKey(o, fieldIssuer); err != nil {
		return nil, err
	}
	a.Subject, _ = decodeKey(o, fieldSubject) // Pact signs any Base58
	if a.IssuedAt, err = decodeMillis(o, fieldIssuedAt); err != nil {
		return nil, err
	}
	if o.isSet(fieldExpiresAt) {
		if a.ExpiresAt, err = decodeMillis(o, fieldExpiresAt); err != nil {
			return nil, err
		}
	}
	return a, nil
}

// authenticate checks that a's id and issuer vouch for all of o.
func authenticate(o object, a *Attestation, verify identity.Verifier) error {
	signature, err := decodeBase58(o, fieldSignature, ed25519.SignatureSize)
	if err != nil {
		return err
	}
	a.signature = signature
	unsigned := o.without(fieldSignature)
	if contentID(unsigned) != a.ID {
		if unsigned = withUndefined(unsigned); contentID(unsigned) != a.ID {
			return fmt.Errorf("%w: %s is not the hash of the content, so one of them was changed", identity.ErrSignature, fieldID)
		}
	}
	if !verify(a.Issuer, unsigned.encode(), signature) {
		return fmt.Errorf("%w: the issuer %s did not sign this attestation", identity.ErrSignature, a.Issuer.Base58())
	}
	return nil
}

// withUndefined restores what Pact's registry hashes and signs for a field that
// the request left out. No JSON has that bare word, so the signature cannot
// serve for any other attestation.
func withUndefined(o object) object {
	for _, field := range []string{fieldDisplayName, fieldMethod} {
		if !o.has(field) {
			o = o.with(field, jsontext.Value("undefined"))
		}
	}
	return o
}

// decodeKey takes Base58 alone, so that the verdict of [Parse] does not follow
// the spellings that [identity.ParsePublicKey] may learn.
func decodeKey(o object, field string) (identity.PublicKey, error) {
	b, err := decodeBase58(o, field, ed25519.PublicKeySize)
	if err != nil {
		return identity.PublicKey{}, err
	}
	key, err := identity.NewPublicKey(b)
	if err != nil {
		return identity.PublicKey{}, fmt.Errorf("%s: %w", field, err)
	}
	return key, nil
}

func decodeBase58(o object, field string, size int) ([]byte, error) {
	if digits := o.text(field); len(digits) <= maxBase58 {
		if b, err := base58.Decode(digits); err == nil && len(b) == size {
			return b, nil
		}
	}
	return nil, fmt.Errorf("%s must be %d bytes in Base58", field, size)
}
