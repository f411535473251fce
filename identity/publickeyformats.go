package identity

import (
	"bytes"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/crypto/ssh"
)

// This file reads public keys as other programs write them: PEM, JWK, OpenSSH,
// and their bytes in Base64. None of these may stand in a signed statement.

// ErrPrivateKey is the error for a private key in the place of a public one.
var ErrPrivateKey = errors.New("this is a private key, which must stay secret; " +
	"give its public half, as `openssl pkey -pubout` or `ssh-keygen -y` prints it, or as a JWK without \"d\"")

var errSeveralKeys = errors.New("this holds several keys; give one")

func unsupportedKey(kind string) error {
	return fmt.Errorf("the key is of the type %.40q; only Ed25519 and secp256k1 keys are supported", kind)
}

// isKeyDocument reports whether s is PEM, JSON or a line of OpenSSH.
func isKeyDocument(s string) bool {
	return strings.HasPrefix(s, "{") || strings.Contains(s, "BEGIN ") && armorStart.MatchString(s) ||
		strings.Contains(s, "AAAA") && sshLine.MatchString(s)
}

func parseKeyDocument(s string) (PublicKey, error) {
	switch {
	case strings.HasPrefix(s, "{"):
		return parseJWK([]byte(s))
	case armorStart.MatchString(s):
		return parseArmor(s)
	}
	lines := sshLine.FindAllStringSubmatch(s, 2)
	if len(lines) > 1 {
		return PublicKey{}, errSeveralKeys
	}
	blob, _ := DecodeBase64(lines[0][1]) // what is not Base64 is no key either
	return parseSSH(blob)
}

var (
	// armorStart begins PEM, and the like format of RFC 4716.
	armorStart = regexp.MustCompile(`-{4,5} ?BEGIN ([A-Z0-9 ]*[A-Z0-9]) ?-{4,5}`)
	// sshLine finds the key in a line of a .pub file, authorized_keys or known_hosts.
	sshLine = regexp.MustCompile(`(?:^|\s)(?:ssh|ecdsa|sk)-\S+[ \t]+(AAAA\S*)`)
	// sshBlob is Base64 that begins as an OpenSSH key does, at the end of a text.
	sshBlob = regexp.MustCompile(`AAAA[B-I][A-Za-z0-9+/=\s]*$`)
)

// parseArmor does not use package pem, which needs line breaks. A text box drops
// them or makes them spaces, and a variable often holds them as \n.
func parseArmor(s string) (PublicKey, error) {
	starts := armorStart.FindAllStringSubmatchIndex(s, -1)
	for _, at := range starts {
		if strings.Contains(s[at[2]:at[3]], "PRIVATE") {
			return PublicKey{}, ErrPrivateKey
		}
	}
	if len(starts) > 1 {
		return PublicKey{}, errSeveralKeys
	}
	label, rest := s[starts[0][2]:starts[0][3]], s[starts[0][1]:]
	body, _, ended := strings.Cut(strings.NewReplacer(`\r`, "", `\n`, "\n").Replace(rest), "----")
	switch {
	case !ended:
		return PublicKey{}, errors.New("the key is cut short: it has no END line")
	case label == "PUBLIC KEY":
		der, _ := DecodeBase64(strings.Join(strings.Fields(body), ""))
		return parseSPKI(der)
	case label == "SSH2 PUBLIC KEY":
		blob, _ := DecodeBase64(strings.Join(strings.Fields(sshBlob.FindString(body)), ""))
		return parseSSH(blob)
	case label == "CERTIFICATE":
		return PublicKey{}, errors.New("this is a certificate; give its key, as `openssl x509 -pubkey -noout` prints it")
	}
	return PublicKey{}, fmt.Errorf("this is PEM of the kind %.40q; give a PUBLIC KEY of Ed25519 or secp256k1", label)
}

// keyKinds names the object identifiers of algorithms and curves.
var keyKinds = map[string]string{
	"1.3.101.112": string(Ed25519), "1.3.132.0.10": string(Secp256k1),
	"1.3.101.110": "X25519", "1.3.101.111": "X448", "1.3.101.113": "Ed448", "1.2.840.113549.1.1.1": "RSA",
	"1.2.840.10045.3.1.7": "P-256", "1.3.132.0.34": "P-384", "1.3.132.0.35": "P-521",
}

var errNotSPKI = errors.New("the key is damaged or cut short: it is no SubjectPublicKeyInfo")

// parseSPKI does not use package x509, which lacks secp256k1.
func parseSPKI(der []byte) (PublicKey, error) {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	if rest, err := asn1.Unmarshal(der, &info); err != nil || len(rest) > 0 || info.Key.BitLength%8 != 0 {
		var private struct{ Version int } // PKCS #8 and SEC 1 both begin so
		if rest, err := asn1.Unmarshal(der, &private); err == nil && len(rest) == 0 {
			return PublicKey{}, ErrPrivateKey
		}
		return PublicKey{}, errNotSPKI
	}
	id := info.Algorithm.Algorithm
	var curve asn1.ObjectIdentifier
	if _, err := asn1.Unmarshal(info.Algorithm.Parameters.FullBytes, &curve); err == nil {
		id = curve
	}
	switch kind := keyKinds[id.String()]; kind {
	case string(Ed25519), string(Secp256k1):
		return newKeyOf(Algorithm(kind), info.Key.Bytes)
	case "":
		return PublicKey{}, unsupportedKey(id.String())
	default:
		return PublicKey{}, unsupportedKey(kind)
	}
}

func parseSSH(blob []byte) (PublicKey, error) {
	key, err := ssh.ParsePublicKey(blob)
	switch {
	case err != nil:
		return PublicKey{}, errors.New("the OpenSSH key is damaged or cut short")
	case key.Type() != ssh.KeyAlgoED25519:
		return PublicKey{}, unsupportedKey(key.Type())
	}
	return NewPublicKey(blob[len(blob)-32:])
}

// parseJWK reads a JSON Web Key, or a set of one. Package jose lacks secp256k1.
func parseJWK(text []byte) (PublicKey, error) {
	type jwk struct {
		Type   string         `json:"kty"`
		Curve  string         `json:"crv"`
		X      string         `json:"x"`
		Y      string         `json:"y"`
		Secret jsontext.Value `json:"d"`
	}
	var set struct {
		Keys []jwk `json:"keys"`
	}
	var key jwk
	switch err := errors.Join(json.Unmarshal(text, &key), json.Unmarshal(text, &set)); {
	case err != nil:
		return PublicKey{}, errors.New("the key begins like a JWK, but is not valid JSON with strings for kty, crv and x")
	case slices.ContainsFunc(append(set.Keys, key), func(k jwk) bool { return k.Secret != nil }):
		return PublicKey{}, ErrPrivateKey
	case len(set.Keys) > 1, len(set.Keys) == 1 && key.Type != "":
		return PublicKey{}, errSeveralKeys
	case len(set.Keys) == 1:
		key = set.Keys[0]
	}
	x, badX := DecodeBase64(key.X)
	y, badY := DecodeBase64(key.Y)
	switch {
	case key.Type == "":
		return PublicKey{}, errors.New("the JSON is no JWK: it has no kty")
	case badX != nil || badY != nil:
		return PublicKey{}, errors.New("x or y of the JWK is not base64url")
	case key.Type == "OKP" && key.Curve == string(Ed25519):
		return newKeyOf(Ed25519, x)
	case key.Type == "EC" && key.Curve == string(Secp256k1):
		return newKeyOf(Secp256k1, slices.Concat([]byte{uncompressedPoint}, x, y))
	}
	return PublicKey{}, unsupportedKey(strings.TrimSpace(key.Type + " " + key.Curve))
}

// uncompressedPoint is the first byte of a secp256k1 key that has both coordinates.
const uncompressedPoint = 4

// errNoKey means that bytes are in none of the forms that [parseKeyBytes] knows.
var errNoKey = errors.New("no key")

// parseKeyBytes reads what was hex or Base64: a bare key, a SubjectPublicKeyInfo,
// an OpenSSH key, or the two coordinates that Ethereum's tools print.
func parseKeyBytes(b []byte) (PublicKey, error) {
	if isKeySize(len(b)) {
		return NewPublicKey(b)
	}
	if key, err := NewPublicKey(append([]byte{uncompressedPoint}, b...)); len(b) == 64 && err == nil {
		return key, nil
	}
	if bytes.HasPrefix(b, []byte{0, 0, 0}) && len(b) > 32 {
		return parseSSH(b)
	}
	if key, err := parseSPKI(b); !errors.Is(err, errNotSPKI) {
		return key, err
	}
	return PublicKey{}, errNoKey
}

// DecodeBase64 decodes standard Base64 or base64url, with or without padding.
func DecodeBase64(s string) ([]byte, error) {
	encoding := base64.RawURLEncoding
	if strings.ContainsAny(s, "+/") {
		encoding = base64.RawStdEncoding
	}
	b, err := encoding.Strict().DecodeString(strings.TrimRight(s, "="))
	if err != nil {
		return nil, errors.New("not base64url or Base64")
	}
	return b, nil
}
