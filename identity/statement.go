package identity

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/go-json-experiment/json"
)

// Signed is canonical JSON and its signature. The text is kept as it was
// signed, since a key has several spellings.
type Signed struct {
	Text      []byte
	Signature []byte
}

// Rotation is an old key's word that a new key succeeds it (RFC-0018, 5.1).
type Rotation struct {
	Old, New PublicKey
	Signed
}

// SignRotation names next as the successor of old.
func SignRotation(old *PrivateKey, next PublicKey) Rotation {
	text := fmt.Appendf(nil, `{"action":"rotate","new_public_key":%q,"old_public_key":%q}`, next, old.Public())
	return Rotation{old.Public(), next, Signed{text, old.Sign(text)}}
}

// VerifyRotation parses and checks a signed rotation.
func VerifyRotation(s Signed) (Rotation, error) {
	var fields struct {
		Old string `json:"old_public_key"`
		New string `json:"new_public_key"`
	}
	if err := s.decode("rotate", &fields); err != nil {
		return Rotation{}, err
	}
	old, err := parseSigningKey("old_public_key", fields.Old)
	if err != nil {
		return Rotation{}, err
	}
	next, err := parseSigningKey("new_public_key", fields.New)
	if err != nil {
		return Rotation{}, err
	}
	if err := s.verify(old); err != nil {
		return Rotation{}, err
	}
	if old == next {
		return Rotation{}, errors.New("new_public_key is the same key as old_public_key")
	}
	return Rotation{old, next, s}, nil
}

// Revocation is a key's word that it must never be trusted again. It names no
// mesh, so whoever holds it can end the key anywhere.
type Revocation struct {
	Key PublicKey
	Signed
}

// SignRevocation revokes key.
func SignRevocation(key *PrivateKey) Revocation {
	text := fmt.Appendf(nil, `{"action":"revoke","public_key":%q}`, key.Public())
	return Revocation{key.Public(), Signed{text, key.Sign(text)}}
}

// VerifyRevocation parses and checks a signed revocation.
func VerifyRevocation(s Signed) (Revocation, error) {
	var fields struct {
		Key string `json:"public_key"`
	}
	if err := s.decode("revoke", &fields); err != nil {
		return Revocation{}, err
	}
	key, err := parseStatedKey(fields.Key)
	if err != nil {
		return Revocation{}, fmt.Errorf("public_key: %w", err)
	}
	if err := s.verify(key); err != nil {
		return Revocation{}, err
	}
	return Revocation{key, s}, nil
}

// decode reads the fields of a statement. Its action keeps a signature made
// for one purpose from serving another.
func (s Signed) decode(action string, fields any) error {
	if len(s.Text) > maxStatement {
		return fmt.Errorf("the signed statement is %d bytes; the limit is %d", len(s.Text), maxStatement)
	}
	canonical, err := Canonicalize(s.Text)
	if err != nil {
		return err
	}
	if !bytes.Equal(canonical, s.Text) {
		return errors.New("the signed statement is not canonical JSON")
	}
	var head struct {
		Action string `json:"action"`
	}
	if json.Unmarshal(s.Text, &head) != nil || head.Action != action {
		return fmt.Errorf("action must be %q", action)
	}
	if json.Unmarshal(s.Text, fields) != nil {
		return errors.New("a key in the statement is not a string; write it as a did:key or as ed25519:<base64url>")
	}
	return nil
}

func (s Signed) verify(key PublicKey) error {
	if !key.Verify(s.Text, s.Signature) {
		return fmt.Errorf("%w: %s did not sign the canonical JSON of the statement", ErrSignature, key)
	}
	return nil
}

func parseSigningKey(field, s string) (PublicKey, error) {
	key, err := parseStatedKey(s)
	if err != nil {
		return PublicKey{}, fmt.Errorf("%s: %w", field, err)
	}
	if key.Algorithm() != Ed25519 {
		return PublicKey{}, fmt.Errorf("%s: a signing key must be Ed25519", field)
	}
	return key, nil
}

// parseStatedKey takes a closed list of spellings. Peers must agree on which
// statements are valid, however lenient [ParsePublicKey] becomes.
func parseStatedKey(s string) (PublicKey, error) {
	key, err := ParsePublicKey(s)
	if err != nil {
		return key, err
	}
	spellings := []string{key.String(), key.DID(), strings.TrimPrefix(key.DID(), didKeyPrefix), key.Base58()}
	digits := []string{hex.EncodeToString(key.Bytes())}
	if point, err := secp256k1.ParsePubKey(key.Bytes()); err == nil {
		digits = append(digits, hex.EncodeToString(point.SerializeUncompressed()))
	} else {
		spellings = append(spellings, key.String()+"=")
	}
	if !slices.Contains(spellings, s) && !slices.Contains(digits, strings.TrimPrefix(strings.ToLower(s), "0x")) {
		return PublicKey{}, fmt.Errorf("other nodes do not accept this spelling in what is signed; spell the key plainly, as in %s, and sign again", key)
	}
	return key, nil
}
