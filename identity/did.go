package identity

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/mr-tron/base58"
)

const (
	didKeyPrefix = "did:key:"
	didPKHPrefix = "did:pkh:"
	didWebPrefix = "did:web:"
)

// ErrDIDMethod is wrapped by the error for a well-formed DID of a kind that
// idmesh does not resolve.
var ErrDIDMethod = errors.New("only did:key, did:pkh:eip155 and did:web are supported")

// didPattern is the syntax of DID Core, which has no path, query or fragment.
var didPattern = regexp.MustCompile(`^did:[a-z0-9]+:([A-Za-z0-9._:-]|%[0-9A-Fa-f]{2})*([A-Za-z0-9._-]|%[0-9A-Fa-f]{2})$`)

// DID is a did:key, a did:pkh of an Ethereum account, or a did:web.
type DID struct {
	text  string
	query Query
}

// ParseDID reads a DID. Space around it is ignored.
func ParseDID(s string) (DID, error) {
	d := DID{text: strings.TrimSpace(s)}
	var err error
	switch s = d.text; {
	case len(s) > maxDID:
		err = fmt.Errorf("the DID is %d bytes long; the limit is %d", len(s), maxDID)
	case !didPattern.MatchString(s):
		err = errors.New("a DID must be did:<method>:<identifier>, with no path, query or fragment")
	case strings.HasPrefix(s, didKeyPrefix):
		d.query.Key, err = ParsePublicKey(s)
	case strings.HasPrefix(s, didWebPrefix):
		d.query, err = parseDIDWeb(s)
	case !strings.HasPrefix(s, didPKHPrefix), strings.Count(s, ":") == 4 && !strings.HasPrefix(s, didPKHPrefix+"eip155:"):
		err = fmt.Errorf("%w, not %.60s", ErrDIDMethod, s)
	default:
		d.query.Address = new(Address)
		*d.query.Address, err = ParseAddress(s)
	}
	if err != nil {
		return DID{}, err
	}
	return d, nil
}

// String returns the DID as it was spelled, which its document must repeat.
func (d DID) String() string { return d.text }

// Query returns the request to resolve what the DID names.
func (d DID) Query() Query { return d.query }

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
