package algorand

import (
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/identity"
)

// Address is an account: the 32 bytes of an Ed25519 key. Its String and its
// JSON are the usual 58 characters.
type Address = txn.Address

// ParseAddress reads an address in either letter case, and checks its checksum.
func ParseAddress(s string) (Address, error) { return txn.ParseAddress(s) }

// AddressOf returns the account of a key, which must be an Ed25519 key.
func AddressOf(key identity.PublicKey) (Address, error) { return txn.AddressOf(key) }
