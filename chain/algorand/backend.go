package algorand

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

// Config is what a [Backend] needs beside a client. Key and HolderKey are
// required.
type Config struct {
	// Key is the Ed25519 key that mints and pays. No other node may mint with it.
	Key *identity.PrivateKey
	// HolderKey returns the Ed25519 key of the account that holds an agent's
	// token, making and storing it if there is none. The back end wipes the key
	// after use, so return a fresh copy each time. An error delays that agent's
	// mint and never its burn, which asks only to bring the deposit back.
	HolderKey func(identity.AgentID) (*identity.PrivateKey, error)
	// MetadataURL is the public folder in which the node serves a [Catalog],
	// such as "https://id.example/arc3/". Without it tokens have no URL.
	MetadataURL string
	// MaxFee caps the fee of a transaction, in microALGO. Jobs wait while the
	// network asks more. Zero means [DefaultMaxFee].
	MaxFee uint64
}

// Backend is a [chain.Backend] for Algorand.
type Backend struct {
	client    *Client
	key       *identity.PrivateKey
	minter    Address
	holderKey func(identity.AgentID) (*identity.PrivateKey, error)
	folder    folder
	maxFee    uint64
	// settled is the round by which everything that an earlier process signed
	// has expired, or zero if that is not known yet. Only Advance uses it.
	settled uint64
	// index grows as look-ups need it. Only Advance uses it.
	index tokenIndex
}

// NewBackend returns a back end. It makes no request.
func NewBackend(client *Client, c Config) (*Backend, error) {
	if c.Key == nil || c.HolderKey == nil {
		return nil, errors.New("the minter's key or the source of holders' keys is missing")
	}
	minter, err := AddressOf(c.Key.Public())
	if err != nil {
		return nil, err
	}
	folder, err := parseFolder(c.MetadataURL)
	if err != nil {
		return nil, err
	}
	return &Backend{
		client: client, key: c.Key, minter: minter, holderKey: c.HolderKey,
		folder: folder, maxFee: cmp.Or(c.MaxFee, DefaultMaxFee),
	}, nil
}

// Account implements [chain.Backend].
func (b *Backend) Account() chain.Account {
	return chain.Account{Network: b.client.network.CAIP2(), Address: b.minter.String()}
}

// Supports implements [chain.Backend].
func (b *Backend) Supports(kind chain.Kind) bool {
	return kind == chain.KindMint || kind == chain.KindBurn
}

// holder returns an agent's key, which the caller must wipe, and its account.
func (b *Backend) holder(agent identity.AgentID) (*identity.PrivateKey, Address, error) {
	key, err := b.holderKey(agent)
	if err != nil {
		return nil, Address{}, fmt.Errorf("the holder's key: %w", err)
	}
	address, err := AddressOf(key.Public())
	if err != nil {
		key.Wipe()
		return nil, Address{}, fmt.Errorf("the holder's key: %w", err)
	}
	return key, address, nil
}
