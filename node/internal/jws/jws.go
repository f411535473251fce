// Package jws splits and joins the compact form of a signed JWT (RFC 7515). It holds
// no keys and knows no algorithms: the caller decides both, and never the token.
//
// go-jose would do, but that it refuses the algorithm name "Ed25519" (RFC 9864),
// which current OAuth clients send.
package jws

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Header is the fields that are read. Those that name or carry a key are not.
type Header struct {
	Algorithm string `json:"alg"`
	Type      string `json:"typ,omitempty"`
	KeyID     string `json:"kid,omitempty"`
}

// Is compares the header's type with one in lower case, as RFC 7515 says to.
func (h Header) Is(mediaType string) bool {
	return strings.TrimPrefix(strings.ToLower(h.Type), "application/") == mediaType
}

// JWT is a token whose signature has not been checked.
type JWT struct {
	Header
	Claims    []byte
	Signed    []byte // what the signature is of
	Signature []byte
}

var encoding = base64.RawURLEncoding.Strict()

// Parse reads a token of at most limit bytes. Its errors follow the token's name
// in a sentence.
func Parse(text string, limit int) (JWT, error) {
	if len(text) > limit {
		return JWT{}, fmt.Errorf("is %d bytes long; the limit is %d", len(text), limit)
	}
	parts := strings.SplitN(text, ".", 4)
	// The decoder would skip line ends, and so give one token many spellings.
	if len(parts) != 3 || strings.Contains(text, "\n") || strings.Contains(text, "\r") {
		return JWT{}, errNotJWT
	}
	rawHeader, badHeader := encoding.DecodeString(parts[0])
	claims, badClaims := encoding.DecodeString(parts[1])
	signature, badSignature := encoding.DecodeString(parts[2])
	var header struct {
		Header
		Critical jsontext.Value `json:"crit"`
	}
	if badHeader != nil || badClaims != nil || badSignature != nil || json.Unmarshal(rawHeader, &header) != nil {
		return JWT{}, errNotJWT
	}
	if header.Critical != nil {
		return JWT{}, errors.New("has a crit header, and no extension is supported")
	}
	return JWT{header.Header, claims, []byte(text[:len(parts[0])+1+len(parts[1])]), signature}, nil
}

var errNotJWT = errors.New("is not a signed JWT in compact form")

// Sign returns the compact form of claims, with the signature that sign makes.
func Sign(header Header, claims any, sign func(message []byte) ([]byte, error)) (string, error) {
	rawHeader, badHeader := json.Marshal(header)
	rawClaims, badClaims := json.Marshal(claims)
	if err := errors.Join(badHeader, badClaims); err != nil {
		return "", err
	}
	text := encoding.AppendEncode(make([]byte, 0, usualSize), rawHeader)
	text = encoding.AppendEncode(append(text, '.'), rawClaims)
	signature, err := sign(text)
	return string(encoding.AppendEncode(append(text, '.'), signature)), err
}

// usualSize has room for an access token that is signed by RSA.
const usualSize = 1024
