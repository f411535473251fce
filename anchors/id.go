package anchors

import (
	"encoding/hex"
	"errors"
	"strings"
)

const idPrefix = "anchor-"

// ID names an anchor. It is the SHA-256 of the attestation's content, issuer
// included.
type ID [32]byte

// ParseID reads "anchor-" and 64 hex digits in either case. Space around it is
// ignored.
func ParseID(s string) (ID, error) {
	digits, ok := strings.CutPrefix(strings.TrimSpace(s), idPrefix)
	b, err := hex.DecodeString(digits)
	if !ok || err != nil || len(b) != len(ID{}) {
		return ID{}, errors.New(`an anchor id must be "anchor-" and 64 hex digits`)
	}
	return ID(b), nil
}

// String returns "anchor-<hex>".
func (id ID) String() string { return idPrefix + hex.EncodeToString(id[:]) }

// MarshalText returns [ID.String].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText accepts what [ParseID] does.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}
