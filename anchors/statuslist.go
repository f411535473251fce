package anchors

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// StatusListSize is the number of bits in a [StatusList]: the least that W3C
// allows, so that fetching a list says little about which credential is checked.
const StatusListSize = 131_072

const statusPurpose = "revocation"

// StatusList is a W3C Bitstring Status List, in which a set bit means revoked.
// Index 0 is the leftmost bit.
type StatusList [StatusListSize / 8]byte

// Set gives the bit at index a value.
func (l *StatusList) Set(index int, value bool) {
	if mask := byte(0x80) >> (index % 8); value {
		l[index/8] |= mask
	} else {
		l[index/8] &^= mask
	}
}

// Get returns the bit at index.
func (l *StatusList) Get(index int) bool { return l[index/8]&(0x80>>(index%8)) != 0 }

type statusClaims struct {
	ID          string `json:"id"`
	Type        string `json:"type"`
	Purpose     string `json:"statusPurpose"`
	EncodedList string `json:"encodedList"`
}

// Credential returns the list as the Verifiable Credential to serve at url.
func (l *StatusList) Credential(issuer *identity.PrivateKey, url string, from, until time.Time) ([]byte, error) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(l[:]) // a buffer takes everything
	_ = w.Close()
	return verifiable[statusClaims]{
		Context: []string{contextCredentials}, ID: url, Type: []string{"VerifiableCredential", "BitstringStatusListCredential"},
		ValidFrom: dateTime(from), ValidUntil: dateTime(until),
		Subject: statusClaims{url + "#list", "BitstringStatusList", statusPurpose, "u" + base64.RawURLEncoding.EncodeToString(packed.Bytes())},
	}.sign(issuer, from)
}
