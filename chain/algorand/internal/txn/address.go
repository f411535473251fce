package txn

import (
	"crypto/sha512"
	"encoding/base32"
	"errors"
	"fmt"
	"strings"

	"github.com/idmesh/idmesh/identity"
)

var base32Text = base32.StdEncoding.WithPadding(base32.NoPadding)

const (
	addressLength = 58
	checksumSize  = 4
)

// Address is an account's Ed25519 public key.
type Address [32]byte

// AddressOf returns the account of a key, which must be an Ed25519 key.
func AddressOf(key identity.PublicKey) (Address, error) {
	if key.Algorithm() != identity.Ed25519 {
		return Address{}, errors.New("an Algorand account needs an Ed25519 key")
	}
	return Address(key.Bytes()), nil
}

// ParseAddress reads an address in either letter case.
func ParseAddress(s string) (Address, error) {
	s = strings.ToUpper(strings.TrimSpace(s))
	raw, err := base32Text.DecodeString(s)
	if err != nil || len(s) != addressLength || len(raw) != len(Address{})+checksumSize {
		return Address{}, fmt.Errorf("an Algorand address is %d characters of A to Z and 2 to 7", addressLength)
	}
	if a := Address(raw); a.String() == s {
		return a, nil
	}
	return Address{}, errors.New("the Algorand address has a wrong checksum; look for a typing error")
}

// String returns the Base32 of the key and its checksum.
func (a Address) String() string {
	sum := sha512.Sum512_256(a[:])
	return base32Text.EncodeToString(append(a[:], sum[len(sum)-checksumSize:]...))
}

// IsZero reports whether a names no account.
func (a Address) IsZero() bool { return a == Address{} }

// MarshalText is the form in JSON.
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText is [ParseAddress].
func (a *Address) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAddress(string(text))
	return err
}

// MarshalBinary is the form in msgpack, which would otherwise take the text.
func (a Address) MarshalBinary() ([]byte, error) { return a[:], nil }

// UnmarshalBinary reads the 32 bytes of the key.
func (a *Address) UnmarshalBinary(data []byte) error {
	if len(data) != len(a) {
		return fmt.Errorf("an address is %d bytes, not %d", len(a), len(data))
	}
	*a = Address(data)
	return nil
}
