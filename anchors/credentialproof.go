package anchors

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity"
)

// A W3C Data Integrity proof, of the one kind that is made and accepted here.
const (
	proofType    = "DataIntegrityProof"
	proofSuite   = "eddsa-jcs-2022"
	proofPurpose = "assertionMethod"
)

// secure returns a JSON object in canonical form, with key's proof added.
func secure(document []byte, key *identity.PrivateKey, created time.Time) ([]byte, error) {
	canonical, err := identity.Canonicalize(document)
	if err != nil {
		return nil, err
	}
	unsecured, did := split(canonical), key.Public().DID()
	options := object{}.
		with("@context", unsecured.get("@context").value).
		with("type", quote(proofType)).
		with("cryptosuite", quote(proofSuite)).
		with("proofPurpose", quote(proofPurpose)).
		with("created", quote(dateTime(created))).
		with("verificationMethod", quote(did+"#"+strings.TrimPrefix(did, "did:key:")))
	signature := key.Sign(proofHash(options, unsecured))
	return unsecured.with("proof", options.with("proofValue", quote("z"+base58.Encode(signature))).encode()).encode(), nil
}

// proofSigner returns the did:key whose proof a document carries, if it is right.
func proofSigner(document object) (identity.PublicKey, error) {
	var none identity.PublicKey
	if document.get("proof").value.Kind() != '{' {
		return none, errors.New("the credential must have one proof")
	}
	proof := split(document.get("proof").value)
	if proof.text("type") != proofType || proof.text("cryptosuite") != proofSuite || proof.text("proofPurpose") != proofPurpose {
		return none, fmt.Errorf("the proof must be a %s of the suite %s, for %s", proofType, proofSuite, proofPurpose)
	}
	signer, err := identity.ParsePublicKey(proof.text("verificationMethod"))
	if err != nil || signer.Algorithm() != identity.Ed25519 {
		return none, errors.New("the proof's verificationMethod is not an Ed25519 did:key")
	}
	var signature []byte
	if digits, ok := strings.CutPrefix(proof.text("proofValue"), "z"); ok && len(digits) <= maxBase58 {
		signature, _ = base58.Decode(digits) // what is not Base58 fails below
	}
	if !signer.Verify(proofHash(proof.without("proofValue"), document.without("proof")), signature) {
		return none, fmt.Errorf("the credential's proof: %w", identity.ErrSignature)
	}
	return signer, nil
}

// proofHash is what is signed. Both objects must be canonical.
func proofHash(options, unsecured object) []byte {
	first, second := sha256.Sum256(options.encode()), sha256.Sum256(unsecured.encode())
	return slices.Concat(first[:], second[:])
}

// CredentialIssuer returns the issuer of a Verifiable Credential, having checked
// that it is a did:key and made the credential's proof. Whether the issuer is
// trusted, and the credential in date and unrevoked, is for the caller to check.
func CredentialIssuer(credential []byte) (identity.PublicKey, error) {
	canonical, err := identity.Canonicalize(credential)
	if err != nil {
		return identity.PublicKey{}, err
	}
	if jsontext.Value(canonical).Kind() != '{' {
		return identity.PublicKey{}, errors.New("a credential must be a JSON object")
	}
	document := split(canonical)
	signer, err := proofSigner(document)
	if err == nil && document.text("issuer") != signer.DID() {
		return identity.PublicKey{}, errors.New("the credential was not signed by its issuer")
	}
	return signer, err
}
