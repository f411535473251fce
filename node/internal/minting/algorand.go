package minting

import (
	"context"
	"errors"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/secrets"
)

const (
	// MetadataPath is the folder of the files that Algorand's tokens point to.
	MetadataPath = "/arc3/"
	// holderKey is the agent's vault entry for the account that holds its token.
	holderKey = "algorand:key"
)

// AlgorandOptions configure Algorand.
type AlgorandOptions struct {
	Network    algorand.Network
	URL, Token string // of an algod
	Key        *identity.PrivateKey
	MaxFee     uint64 // in microALGO
}

// ledger is the queue's back end for Algorand. Unlike the one that it wraps, it
// follows the node's public URL, which a steward can change at any time.
type ledger struct {
	*algorand.Backend // with no URL
	client            *algorand.Client
	network           algorand.Network
	config            algorand.Config
	site              func() string

	// Only Advance uses these.
	working     *algorand.Backend
	workingSite string
}

func (m *Minting) openLedger(o AlgorandOptions) (l *ledger, err error) {
	l = &ledger{network: o.Network, site: m.Site, config: algorand.Config{Key: o.Key, MaxFee: o.MaxFee, HolderKey: m.holderKey}}
	if l.client, err = algorand.Dial(o.URL, o.Token, o.Network); err != nil {
		return nil, err
	}
	l.Backend, err = algorand.NewBackend(l.client, l.config)
	return l, err
}

// at returns a back end whose tokens point to site, if an asset has room for that.
func (l *ledger) at(site string) (*algorand.Backend, error) {
	config := l.config
	config.MetadataURL = site + MetadataPath
	return algorand.NewBackend(l.client, config)
}

// Advance implements [chain.Backend].
func (l *ledger) Advance(ctx context.Context, r *chain.Round) (err error) {
	if site := l.site(); l.working == nil || site != l.workingSite {
		l.workingSite = site
		if l.working, err = l.at(site); err != nil {
			l.working = l.Backend // Status warns of it, and burns go on
		}
	}
	return l.working.Advance(ctx, r)
}

// holderKey makes the key on first use. Only the queue's one loop for Algorand
// calls it, so two are never made.
func (m *Minting) holderKey(agent identity.AgentID) (key *identity.PrivateKey, err error) {
	err = m.secrets.Use(agent, holderKey, "node", "hold the Algorand token", func(secret []byte) (err error) {
		key, err = identity.NewPrivateKey(identity.Ed25519, secret)
		return err
	})
	if !errors.Is(err, secrets.ErrNotFound) {
		return key, err
	}
	key = identity.GenerateKey(identity.Ed25519)
	secret := key.Secret()
	defer clear(secret)
	return key, commit(m.journal, m.secrets.Sealed(agent, holderKey, secret)...)
}

// Metadata returns a file of [MetadataPath], or [chain.ErrNotFound].
func (m *Minting) Metadata(name string) ([]byte, error) { return m.catalog.File(name) }
