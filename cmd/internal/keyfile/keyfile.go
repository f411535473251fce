// Package keyfile reads the files in which other programs keep an Ed25519
// private key.
package keyfile

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json"
	"golang.org/x/crypto/ssh"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

var (
	errUnknown = errors.New("the file holds no Ed25519 private key as PKCS #8, a JWK or OpenSSH writes it")
	errPublic  = errors.New("this is a public key; give the file that holds the private key")
	errKind    = errors.New("the private key is not an Ed25519 key; `openssl genpkey -algorithm ed25519` makes one")
	errHalves  = errors.New("the private and public halves of the key do not belong together; copy it again")
)

// Parse reads PKCS #8 (PEM, DER or Base64), a JWK, OpenSSH's format, or the 64
// bytes of seed and public key in hex, Base64 or Base58. It calls passphrase only
// for an encrypted OpenSSH key. Its errors quote nothing secret.
func Parse(data []byte, passphrase func() ([]byte, error)) (*identity.PrivateKey, error) {
	if key, err := x509.ParsePKCS8PrivateKey(data); err == nil {
		return fromParsed(key)
	}
	text, err := usertext.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%w, and is not text: %w", errUnknown, err)
	}
	switch {
	case pemBlock.Match(text):
		return parsePEM(text, passphrase)
	case bytes.Contains(text, []byte("{")):
		return parseJWK(text)
	}
	return parseWord(string(bytes.TrimSpace(text)))
}

// pemBlock is a private key in PEM. It is found by a pattern, since package pem
// refuses the indentation and the lost line breaks of a key that was pasted.
var pemBlock = regexp.MustCompile(`(?s)-----BEGIN ([A-Z0-9 ]*PRIVATE KEY)-----(.*?)(-----END |$)`)

func parsePEM(text []byte, passphrase func() ([]byte, error)) (*identity.PrivateKey, error) {
	blocks := pemBlock.FindAllSubmatch(text, 2)
	label, body := string(blocks[0][1]), strings.NewReplacer(`\r`, "", `\n`, "").Replace(string(blocks[0][2]))
	der, err := identity.DecodeBase64(strings.Join(strings.Fields(body), ""))
	defer clear(der)
	switch {
	case len(blocks) > 1:
		return nil, errors.New("the file holds several private keys; give a file with one")
	case label == "ENCRYPTED PRIVATE KEY":
		return nil, errors.New("the PKCS #8 key is encrypted; pipe it in from `openssl pkey -in FILE`, and give - as the file")
	case label != "PRIVATE KEY" && label != "OPENSSH PRIVATE KEY":
		return nil, errKind
	case err != nil || len(blocks[0][3]) == 0:
		return nil, errors.New("the private key is damaged or cut short")
	case label == "OPENSSH PRIVATE KEY":
		return parseOpenSSH(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}), passphrase)
	}
	key, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		return nil, errors.New("the private key is damaged, or is not an Ed25519 key")
	}
	return fromParsed(key)
}

func parseOpenSSH(text []byte, passphrase func() ([]byte, error)) (*identity.PrivateKey, error) {
	defer clear(text)
	key, err := ssh.ParseRawPrivateKey(text)
	if locked, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok {
		if locked.PublicKey != nil && locked.PublicKey.Type() != ssh.KeyAlgoED25519 {
			return nil, errKind
		}
		var phrase []byte
		if phrase, err = passphrase(); err != nil {
			return nil, fmt.Errorf("the key is encrypted: %w", err)
		}
		defer clear(phrase)
		key, err = ssh.ParseRawPrivateKeyWithPassphrase(text, phrase)
	}
	switch {
	case errors.Is(err, x509.IncorrectPasswordError):
		return nil, errors.New("the passphrase does not open the key")
	case err != nil:
		return nil, fmt.Errorf("the OpenSSH key cannot be read: %w", err)
	}
	return fromParsed(key)
}

func parseJWK(text []byte) (*identity.PrivateKey, error) {
	type jwk struct {
		Type   string `json:"kty"`
		Curve  string `json:"crv"`
		Public string `json:"x"`
		Secret string `json:"d"`
	}
	var key jwk
	var set struct {
		Keys []jwk `json:"keys"`
	}
	if err := usertext.CheckJSON(text); err != nil {
		return nil, err
	}
	// The errors of package json are dropped because they quote the input.
	if cmp.Or(json.Unmarshal(text, &key), json.Unmarshal(text, &set)) != nil {
		return nil, errors.New("the JSON is no JWK, which is an object with strings for kty, crv, x and d")
	}
	if len(set.Keys) > 1 {
		return nil, errors.New("the file holds several keys; give a file with one")
	}
	if len(set.Keys) == 1 {
		key = set.Keys[0]
	}
	seed, badSeed := identity.DecodeBase64(key.Secret)
	defer clear(seed)
	public, badPublic := identity.DecodeBase64(key.Public)
	switch {
	case key.Type == "":
		return nil, fmt.Errorf("%w: its JSON has no kty", errUnknown)
	case key.Type != "OKP" || key.Curve != "Ed25519":
		return nil, errKind
	case key.Secret == "":
		return nil, errPublic
	case badSeed != nil || badPublic != nil || len(seed) != ed25519.SeedSize || len(public) != ed25519.PublicKeySize:
		return nil, errors.New("d and x of the JWK must each be 32 bytes in base64url")
	}
	return fromPair(append(seed, public...))
}

// parseWord refuses a bare seed. Any public key would pass for one, and the agent
// would then have a key whose secret everybody knows.
func parseWord(word string) (*identity.PrivateKey, error) {
	if key, err := anchors.ParseSecretKey(word); err == nil {
		return key, nil
	}
	joined := strings.Join(strings.Fields(word), "")
	b, err := hex.DecodeString(strings.TrimPrefix(joined, "0x"))
	if err != nil {
		b, _ = identity.DecodeBase64(joined) // what is not Base64 has none of the sizes below
	}
	defer clear(b)
	if key, err := x509.ParsePKCS8PrivateKey(b); err == nil {
		return fromParsed(key)
	}
	if len(b) == ed25519.PrivateKeySize {
		return fromPair(b)
	}
	if len(b) == ed25519.SeedSize {
		return nil, errors.New("32 bare bytes are ambiguous: they may be a public key; export the private key as PKCS #8 or a JWK, " +
			"or put its public key's 32 bytes after them")
	}
	if _, err := identity.ParsePublicKey(word); err == nil {
		return nil, errPublic
	}
	return nil, errUnknown
}

// fromParsed takes a key of any type, as packages x509 and ssh return it.
func fromParsed(key any) (*identity.PrivateKey, error) {
	switch key := key.(type) {
	case ed25519.PrivateKey:
		return fromPair(key)
	case *ed25519.PrivateKey:
		return fromPair(*key)
	}
	return nil, errKind
}

// fromPair takes a seed and then its public key, and clears them.
func fromPair(pair []byte) (*identity.PrivateKey, error) {
	defer clear(pair)
	key, err := identity.NewPrivateKey(identity.Ed25519, pair[:ed25519.SeedSize])
	if err == nil && !bytes.Equal(key.Public().Bytes(), pair[ed25519.SeedSize:]) {
		return nil, errHalves
	}
	return key, err
}
