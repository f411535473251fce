package identity

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"golang.org/x/crypto/sha3"
)

// Address is an Ethereum account address.
type Address [20]byte

// ParseAddress reads 40 hex digits in any letter case, with or without "0x",
// or a did:pkh of an eip155 chain.
func ParseAddress(s string) (Address, error) {
	s = strings.TrimSpace(s)
	if account, ok := strings.CutPrefix(s, "did:pkh:"); ok {
		parts := strings.Split(account, ":")
		if len(parts) != 3 || parts[0] != "eip155" {
			return Address{}, errors.New("a did:pkh must be did:pkh:eip155:<chain id>:<address>")
		}
		if _, err := strconv.ParseUint(parts[1], 10, 64); err != nil {
			return Address{}, errors.New("the chain id of the did:pkh is not a number")
		}
		s = parts[2]
	}
	b, err := decodeHex(s)
	if err != nil || len(b) != len(Address{}) {
		return Address{}, errors.New("an address must be 0x and 40 hex digits")
	}
	return Address(b), nil
}

// String returns the address with its EIP-55 checksum.
func (a Address) String() string {
	digits := []byte(hex.EncodeToString(a[:]))
	sum := keccak(digits)
	for i, c := range digits {
		if c >= 'a' && sum[i/2]&(0x80>>(4*(i%2))) != 0 {
			digits[i] -= 'a' - 'A'
		}
	}
	return "0x" + string(digits)
}

// MarshalText returns [Address.String].
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText accepts what [ParseAddress] does.
func (a *Address) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAddress(string(text))
	return err
}

// Address returns the account of a secp256k1 key. Other keys have none.
func (k PublicKey) Address() (Address, bool) {
	point, err := secp256k1.ParsePubKey(k.Bytes())
	if err != nil {
		return Address{}, false
	}
	return Address(keccak(point.SerializeUncompressed()[1:])[12:]), true
}

const (
	walletSignatureSize = 65 // r, s, v
	recoveryOffset      = 27
)

// Recover returns the key whose EIP-191 personal signature of message this is.
// Nearly any signature recovers to some key, so the caller must compare it.
func Recover(message, signature []byte) (PublicKey, error) {
	if len(signature) != walletSignatureSize {
		return PublicKey{}, fmt.Errorf("the signature is %d bytes, not %d", len(signature), walletSignatureSize)
	}
	rs, v := signature[:64], signature[64]
	if v < recoveryOffset {
		v += recoveryOffset // hardware wallets send 0 or 1
	}
	if v != recoveryOffset && v != recoveryOffset+1 {
		return PublicKey{}, fmt.Errorf("the signature's v is %d, not 0, 1, 27 or 28", signature[64])
	}
	point, _, err := ecdsa.RecoverCompact(slices.Concat([]byte{v}, rs), personalHash(message))
	if err != nil {
		return PublicKey{}, errors.New("the signature recovers to no key")
	}
	return PublicKey{string(point.SerializeCompressed())}, nil
}

func signPersonal(secret, message []byte) []byte {
	key := secp256k1.PrivKeyFromBytes(secret[:secretSize])
	defer key.Zero()
	vrs := ecdsa.SignCompact(key, personalHash(message), false)
	return slices.Concat(vrs[1:], vrs[:1])
}

func personalHash(message []byte) []byte {
	return keccak(fmt.Appendf(nil, "\x19Ethereum Signed Message:\n%d%s", len(message), message))
}

func keccak(b []byte) []byte {
	h := sha3.NewLegacyKeccak256()
	h.Write(b)
	return h.Sum(nil)
}
