package identity

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/mr-tron/base58"
)

const (
	ed25519Prefix   = "ed25519:"
	secp256k1Prefix = "secp256k1:"
)

// ParsePublicKey reads a key as a did:key, "ed25519:<base64url>",
// "secp256k1:<hex>", multibase, hex, Base58, Base64, PEM, a JWK or a line of
// OpenSSH. Space around it is ignored. A word that is a key both in Base58 and in
// unpadded Base64 is read as Base58. No error quotes the text.
func ParsePublicKey(s string) (PublicKey, error) {
	s = trimKey(s)
	switch {
	case s == "":
		return PublicKey{}, errors.New("the key is empty")
	case len(s) > maxKeyDocument:
		return PublicKey{}, keyTooLong(s)
	case isKeyDocument(s):
		return parseKeyDocument(s)
	case len(s) > maxKeyText:
		return parseHexOrBase64(s)
	case strings.HasPrefix(s, "did:"):
		return parseDIDKey(s)
	case strings.HasPrefix(s, ed25519Prefix):
		b, err := DecodeBase64(s[len(ed25519Prefix):])
		if err != nil {
			return PublicKey{}, fmt.Errorf("the key is %w", err)
		}
		return newKeyOf(Ed25519, b)
	case strings.HasPrefix(s, secp256k1Prefix):
		b, err := decodeHex(s[len(secp256k1Prefix):])
		if err != nil {
			return PublicKey{}, errors.New("the key is not hex")
		}
		return newKeyOf(Secp256k1, b)
	case isMultibase(s):
		return parseMultibase(s)
	}
	if b, err := decodeHex(s); err == nil && isKeySize(len(b)) {
		return NewPublicKey(b)
	}
	if b, err := base58.Decode(s); err == nil {
		return parseBase58(s, b)
	}
	return parseHexOrBase64(s)
}

func keyTooLong(s string) error {
	return fmt.Errorf("the key is %d characters long, more than any key", len(s))
}

// trimKey also drops the byte-order mark that comes along with a file's text.
func trimKey(s string) string {
	return strings.TrimSpace(strings.TrimPrefix(s, "\ufeff"))
}

// parseBase58 takes a word and its bytes. Every Base58 digit is a Base64 digit
// too, so a word that is no key in Base58 may be one in Base64, or be mistyped.
func parseBase58(word string, b []byte) (PublicKey, error) {
	key, err := NewPublicKey(b)
	if err == nil {
		return key, nil
	}
	switch other, otherErr := parseHexOrBase64(word); {
	case errors.Is(otherErr, ErrPrivateKey):
		return PublicKey{}, otherErr
	case otherErr != nil:
		return PublicKey{}, err
	case len(b) > secp256k1.PubKeyBytesLenCompressed && !isKeySize(len(b)):
		return other, nil // too long to be a mistyped key in Base58
	default:
		return PublicKey{}, fmt.Errorf("the key is ambiguous: it is either mistyped Base58, or Base64 with no padding; if it is Base64, write %s", other.DID())
	}
}

func parseHexOrBase64(s string) (PublicKey, error) {
	if b, err := decodeHex(s); err == nil {
		if key, err := parseKeyBytes(b); !errors.Is(err, errNoKey) {
			return key, err
		}
		return NewPublicKey(b) // which names the size
	}
	// A key in Base64 has both cases and more than hex digits. A long name or a
	// mistyped address does not, and must not pass for one.
	isRandom := s != strings.ToLower(s) && s != strings.ToUpper(s) && strings.Trim(s, "0123456789abcdefABCDEFxX") != ""
	if b, err := DecodeBase64(s); err == nil && isRandom {
		if key, err := parseKeyBytes(b); !errors.Is(err, errNoKey) {
			return key, err
		}
	}
	if len(s) > maxKeyText {
		return PublicKey{}, keyTooLong(s)
	}
	if strings.Contains(s, " ") && strings.HasSuffix(s, "=") {
		return PublicKey{}, errors.New("the key looks like Base64 with a space in it; in a URL, write + as %2B")
	}
	return PublicKey{}, errors.New("the key is none of did:key, ed25519:<base64url>, Base58, Base64, hex, multibase, PEM, JWK and OpenSSH")
}

// newKeyOf is NewPublicKey for a spelling that names its algorithm.
func newKeyOf(algorithm Algorithm, b []byte) (PublicKey, error) {
	if !isKeySize(len(b)) || (len(b) == 32) != (algorithm == Ed25519) {
		return PublicKey{}, fmt.Errorf("the key is %d bytes, the wrong size for %s", len(b), algorithm)
	}
	return NewPublicKey(b)
}

func isKeySize(n int) bool { return n == 32 || n == 33 || n == 65 }

// isMultibase tells a multibase key from a bare Base58 one, which may begin
// with the same letters but is at most 45 characters when compressed.
func isMultibase(s string) bool {
	return len(s) > 45 && (strings.HasPrefix(s, "z6Mk") || strings.HasPrefix(s, "zQ3s"))
}

// isKeyShaped reports whether a word has the shape of a key, valid or not.
func isKeyShaped(s string) bool {
	if b, err := decodeHex(s); err == nil && isKeySize(len(b)) {
		return true
	}
	if len(s) < 32 || len(s) > maxKeyText {
		return false
	}
	b, err := base58.Decode(s)
	return err == nil && (isKeySize(len(b)) || isMultibase(s))
}

func hasHexPrefix(s string) bool { return strings.HasPrefix(s, "0x") || strings.HasPrefix(s, "0X") }

func decodeHex(s string) ([]byte, error) {
	if hasHexPrefix(s) {
		s = s[2:]
	}
	return hex.DecodeString(s)
}

// DecodeBase64URL decodes base64url with or without padding.
func DecodeBase64URL(s string) ([]byte, error) {
	b, err := base64.RawURLEncoding.Strict().DecodeString(strings.TrimRight(s, "="))
	if err != nil {
		return nil, errors.New("not base64url")
	}
	return b, nil
}

// ParseSignature reads a signature in hex, base64url or Base64: 64 bytes for Ed25519,
// or 65 for secp256k1. Every spelling of one signature gives the same bytes.
func ParseSignature(s string) ([]byte, error) {
	s = strings.TrimSpace(s)
	b, err := decodeHex(s)
	// Hex is also base64url, but a signature in hex is half as long again.
	if err != nil || len(s) == base64.RawURLEncoding.EncodedLen(ed25519.SignatureSize) {
		if b, err = DecodeBase64(s); err != nil {
			return nil, fmt.Errorf("the signature is %w", err)
		}
	}
	switch len(b) {
	case ed25519.SignatureSize:
	case walletSignatureSize:
		if b[64] <= 1 {
			b[64] += recoveryOffset
		}
	default:
		return nil, fmt.Errorf("the signature is %d bytes; Ed25519 needs 64 and secp256k1 65", len(b))
	}
	return b, nil
}

// FormatSignature is the inverse of [ParseSignature].
func FormatSignature(signature []byte) string {
	if len(signature) == walletSignatureSize {
		return "0x" + hex.EncodeToString(signature)
	}
	return base64.RawURLEncoding.EncodeToString(signature)
}
