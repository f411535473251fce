package provision

import (
	"bytes"
	"cmp"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-json-experiment/json"
)

// CoinbaseKey is a secret API key of Coinbase's developer platform, whose
// facilitator wants a new JWT with every request.
type CoinbaseKey struct {
	id  string
	key jose.SigningKey
}

// ParseCoinbaseKeyFile reads the JSON file that Coinbase's portal gives out. Like
// [ParseCoinbaseKey], it never quotes its input.
func ParseCoinbaseKeyFile(data []byte) (*CoinbaseKey, error) {
	var file struct {
		ID     string `json:"id"`
		Name   string `json:"name"` // in the files of ECDSA keys
		Secret string `json:"privateKey"`
	}
	if json.Unmarshal(data, &file) != nil {
		return nil, errors.New(`it must be JSON like {"id": "...", "privateKey": "..."}, as Coinbase's portal gives it out`)
	}
	return ParseCoinbaseKey(cmp.Or(file.ID, file.Name), file.Secret)
}

// ParseCoinbaseKey takes a key's id and its secret: an Ed25519 key in Base64, or a
// P-256 or Ed25519 key in PEM.
func ParseCoinbaseKey(id, secret string) (*CoinbaseKey, error) {
	k := &CoinbaseKey{id: strings.TrimSpace(id)}
	if k.id == "" {
		return nil, errors.New("the key's id is missing")
	}
	switch key := parseSecret(secret).(type) {
	case ed25519.PrivateKey:
		k.key = jose.SigningKey{Algorithm: jose.EdDSA, Key: key}
		return k, nil
	case *ecdsa.PrivateKey:
		if k.key = (jose.SigningKey{Algorithm: jose.ES256, Key: key}); key.Curve == elliptic.P256() {
			return k, nil
		}
	}
	return nil, errors.New("the private key is neither an Ed25519 key of 64 bytes in Base64 nor a P-256 key in PEM; copy it again, whole")
}

// parseSecret returns nil for what is no private key.
func parseSecret(secret string) any {
	// A PEM key that was copied out of JSON keeps the escapes of its line ends.
	secret = strings.TrimSpace(strings.ReplaceAll(secret, `\n`, "\n"))
	if block, _ := pem.Decode([]byte(secret)); block != nil {
		if key, err := x509.ParseECPrivateKey(block.Bytes); err == nil {
			return key
		}
		if key, err := x509.ParsePKCS8PrivateKey(block.Bytes); err == nil {
			return key
		}
		return nil
	}
	pair, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(secret, "="))
	if err != nil || len(pair) != ed25519.PrivateKeySize || !bytes.Equal(pair, ed25519.NewKeyFromSeed(pair[:ed25519.SeedSize])) {
		return nil
	}
	return ed25519.PrivateKey(pair)
}

// Authorize gives a request a JWT that is good for its method, host and path alone.
func (k *CoinbaseKey) Authorize(r *http.Request) error {
	var nonce [16]byte
	_, _ = rand.Read(nonce[:]) // never fails
	header := new(jose.SignerOptions).WithType("JWT").WithHeader("kid", k.id).WithHeader("nonce", hex.EncodeToString(nonce[:]))
	signer, err := jose.NewSigner(k.key, header)
	if err != nil {
		return err
	}
	now := time.Now()
	claims, err := json.Marshal(map[string]any{
		"iss": "cdp", "sub": k.id, "iat": now.Unix(), "nbf": now.Unix(), "exp": now.Add(coinbaseJWTLife).Unix(),
		"uris": []string{r.Method + " " + r.URL.Host + "/" + strings.TrimPrefix(r.URL.EscapedPath(), "/")},
	})
	if err != nil {
		return err
	}
	signed, err := signer.Sign(claims)
	if err != nil {
		return err
	}
	token, err := signed.CompactSerialize()
	r.Header.Set("Authorization", "Bearer "+token)
	return err
}
