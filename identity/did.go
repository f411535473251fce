package identity

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mr-tron/base58"
	"github.com/oasisprotocol/curve25519-voi/curve"
)

const didKeyPrefix = "did:key:"

// Multicodec prefixes, as varints.
const (
	codecEd25519   = "\xed\x01"
	codecSecp256k1 = "\xe7\x01"
	codecX25519    = "\xec\x01"
)

// DID returns the key's did:key, or "" for the zero value.
func (k PublicKey) DID() string {
	switch k.Algorithm() {
	case Ed25519:
		return didKeyPrefix + multibase(codecEd25519, k.raw)
	case Secp256k1:
		return didKeyPrefix + multibase(codecSecp256k1, k.raw)
	}
	return ""
}

func multibase(codec, key string) string { return "z" + base58.Encode([]byte(codec+key)) }

// parseDIDKey also takes the DID URL of the key's own verification method.
func parseDIDKey(s string) (PublicKey, error) {
	id, ok := strings.CutPrefix(s, didKeyPrefix)
	if !ok {
		return PublicKey{}, errors.New("the DID is not a did:key")
	}
	id, fragment, hasFragment := strings.Cut(id, "#")
	if hasFragment && fragment != id {
		return PublicKey{}, errors.New("the fragment of the did:key does not name its key")
	}
	return parseMultibase(id)
}

func parseMultibase(s string) (PublicKey, error) {
	digits, ok := strings.CutPrefix(s, "z")
	if !ok {
		return PublicKey{}, errors.New(`the key of a did:key must begin with "z" (Base58 multibase)`)
	}
	b, err := base58.Decode(digits)
	if err != nil || len(b) < 2 {
		return PublicKey{}, errors.New("the multibase key is not Base58")
	}
	switch codec, key := string(b[:2]), b[2:]; codec {
	case codecEd25519:
		return newKeyOf(Ed25519, key)
	case codecSecp256k1:
		return newKeyOf(Secp256k1, key)
	default:
		return PublicKey{}, fmt.Errorf("the key's multicodec prefix is %x, not ed01 (Ed25519) or e701 (secp256k1)", codec)
	}
}

// Document is a W3C DID document.
type Document struct {
	Context              []string             `json:"@context"`
	ID                   string               `json:"id"`
	VerificationMethod   []VerificationMethod `json:"verificationMethod"`
	Authentication       []string             `json:"authentication"`
	AssertionMethod      []string             `json:"assertionMethod"`
	CapabilityDelegation []string             `json:"capabilityDelegation"`
	CapabilityInvocation []string             `json:"capabilityInvocation"`
	KeyAgreement         []VerificationMethod `json:"keyAgreement,omitempty"`
}

// VerificationMethod is one key of a [Document].
type VerificationMethod struct {
	ID                 string `json:"id"`
	Type               string `json:"type"`
	Controller         string `json:"controller"`
	PublicKeyMultibase string `json:"publicKeyMultibase"`
}

// Document returns the document of the key's did:key. It follows from the key
// alone and says nothing about whether the key is still good.
func (k PublicKey) Document() Document {
	did := k.DID()
	multikey := func(key string) VerificationMethod {
		return VerificationMethod{ID: did + "#" + key, Type: "Multikey", Controller: did, PublicKeyMultibase: key}
	}
	method := multikey(strings.TrimPrefix(did, didKeyPrefix))
	doc := Document{
		Context:              []string{"https://www.w3.org/ns/did/v1.1"},
		ID:                   did,
		VerificationMethod:   []VerificationMethod{method},
		Authentication:       []string{method.ID},
		AssertionMethod:      []string{method.ID},
		CapabilityDelegation: []string{method.ID},
		CapabilityInvocation: []string{method.ID},
	}
	if k.Algorithm() == Ed25519 {
		point, _ := edwardsPoint(k.Bytes()) // k is valid
		u := curve.NewMontgomeryPoint().SetEdwards(point)
		doc.KeyAgreement = []VerificationMethod{multikey(multibase(codecX25519, string(u[:])))}
	}
	return doc
}
