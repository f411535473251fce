package anchors

import (
	"encoding/json"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
)

// Request is what an issuer is asked to attest.
type Request struct {
	Subject      identity.PublicKey
	Type         Type
	Payload      json.RawMessage // a JSON object, which may be {}
	DisplayName  string          // optional
	Method       string          // optional: how the issuer checked the claim
	ExpiresAt    time.Time       // zero for never
	EvidenceRefs []string        // optional: ids of documents, never the documents
}

// Issue signs an attestation. Every error is a fault of the arguments, and
// names the field as Pact's API does.
func Issue(issuer *identity.PrivateKey, r Request, now time.Time) (*Attestation, error) {
	if err := checkEd25519(fieldIssuer, issuer.Public()); err != nil {
		return nil, err
	}
	a := &Attestation{
		Issuer: issuer.Public(), Subject: r.Subject, Type: r.Type,
		IssuedAt: wholeMillis(now), ExpiresAt: wholeMillis(r.ExpiresAt),
		DisplayName: r.DisplayName, Method: r.Method,
	}
	o, err := r.content(a.Issuer, now)
	if err != nil {
		return nil, err
	}
	if a.Expired(now) {
		return nil, fmt.Errorf("%s is in the past; give milliseconds since 1970, not seconds", fieldExpiresAt)
	}

	a.ID = contentID(o)
	o = o.with(fieldID, quote(a.ID.String())).with(fieldRevocationRef, quote("revocation:"+a.ID.String()))
	a.signature = issuer.Sign(o.encode())
	a.canonical = o.with(fieldSignature, quote(base58.Encode(a.signature))).encode()
	if len(a.canonical) > MaxSize {
		return nil, tooLarge(fmt.Sprintf("with this %s, the attestation", longest(o)), len(a.canonical))
	}
	return a, nil
}

// content returns the members that the id covers, sorted and canonical.
func (r Request) content(issuer identity.PublicKey, now time.Time) (object, error) {
	if err := checkEd25519(fieldSubject, r.Subject); err != nil {
		return nil, err
	}
	if _, err := ParseType(string(r.Type)); err != nil {
		return nil, fmt.Errorf("%s: %w", fieldType, err)
	}
	payload, err := canonicalPayload(r.Type, r.Payload)
	if err != nil {
		return nil, err
	}
	issued, err := encodeMillis(fieldIssuedAt, now)
	if err != nil {
		return nil, err
	}
	expires := null
	if !r.ExpiresAt.IsZero() {
		if expires, err = encodeMillis(fieldExpiresAt, r.ExpiresAt); err != nil {
			return nil, err
		}
	}
	refs, err := encodeRefs(r.EvidenceRefs)
	if err != nil {
		return nil, err
	}

	o := object{
		{name: fieldType, value: quote(string(r.Type))},
		{name: fieldEvidenceRefs, value: refs},
		{name: fieldExpiresAt, value: expires},
		{name: fieldIssuedAt, value: issued},
		{name: fieldIssuer, value: quote(issuer.Base58())},
		{name: fieldPayload, value: payload},
		{name: fieldScheme, value: quote(scheme)},
		{name: fieldSubject, value: quote(r.Subject.Base58())},
	}
	for _, optional := range []struct{ field, text string }{{fieldDisplayName, r.DisplayName}, {fieldMethod, r.Method}} {
		if !utf8.ValidString(optional.text) {
			return nil, fmt.Errorf("%s is not valid UTF-8", optional.field)
		}
		if optional.text != "" {
			o = o.with(optional.field, quote(optional.text))
		}
	}
	return o, nil
}

func encodeRefs(refs []string) (jsontext.Value, error) {
	if refs == nil {
		return null, nil
	}
	list := []byte{'['}
	for i, ref := range refs {
		if !utf8.ValidString(ref) {
			return nil, fmt.Errorf("%s[%d] is not valid UTF-8", fieldEvidenceRefs, i)
		}
		if i > 0 {
			list = append(list, ',')
		}
		list = append(list, quote(ref)...)
	}
	return append(list, ']'), nil
}

func checkEd25519(field string, key identity.PublicKey) error {
	if key.IsZero() {
		return fmt.Errorf("%s is missing", field)
	}
	if key.Algorithm() != identity.Ed25519 {
		return fmt.Errorf("%s must be an Ed25519 key, not %s", field, key.Algorithm())
	}
	return nil
}

// longest names the member that takes the most room.
func longest(o object) string {
	var found member
	for _, m := range o {
		if len(m.value) > len(found.value) {
			found = m
		}
	}
	return found.name
}
