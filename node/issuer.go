package node

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/runfile"
)

// PactKeys are the secrets of a Pact registry. Either may be left out.
type PactKeys struct {
	// Issuer signs new anchors from now on. The node keeps the key that it had,
	// to revoke what that one signed.
	Issuer *identity.PrivateKey
	// APIKey gets the issuer scope, in place of the one that was adopted before.
	APIKey string
	// Warn, if set, is told of an API key that is easy to guess.
	Warn func(warning string)
}

// Adopt gives keys to the node of a home, for when it next starts with o. The
// node must not be running; one that is takes them through package client.
func Adopt(ctx context.Context, o Options, keys PactKeys) (err error) {
	if keys.Issuer == nil && keys.APIKey == "" {
		return nil
	}
	if _, err := readMembership(o.Home); err != nil {
		return err
	}
	if err := keys.check(o.Config); err != nil {
		return err
	}
	lock, err := runfile.Lock(ctx, o.Home)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	v, err := vault.Open(filepath.Join(o.Home, vaultFile), masterOf(o.Home, o.Passphrase))
	if err != nil {
		return err
	}
	defer v.Close()
	return keys.seal(v)
}

func (k PactKeys) check(config Config) error {
	if k.Issuer != nil && k.Issuer.Public().Algorithm() != identity.Ed25519 {
		return errors.New("an issuer key must be Ed25519")
	}
	if k.APIKey == "" {
		return nil
	}
	_, warning, err := apikey.ParseForeign(k.APIKey, loopbackOnly(config))
	if warning != "" && k.Warn != nil {
		k.Warn(warning)
	}
	return err
}

// seal stores keys that have been checked. API keys live in the journal, which a
// new home does not have yet, so the hash waits in the vault for the next start.
func (k PactKeys) seal(v *vault.Vault) error {
	if k.Issuer != nil {
		if err := sealIssuer(v, k.Issuer); err != nil {
			return err
		}
	}
	if k.APIKey == "" {
		return nil
	}
	hash, _, err := apikey.ParseForeign(k.APIKey, true)
	if err != nil {
		return err
	}
	return v.Put(nodeContext, waitingAPIKeyID, hash[:])
}

func loopbackOnly(config Config) bool {
	host, _, _ := net.SplitHostPort(config.API.Listen) // on failure it is empty
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}

// sealIssuer makes key the vault's issuer key. The present one joins the earlier
// ones before it is replaced, so no crash loses a key.
func sealIssuer(v *vault.Vault, key *identity.PrivateKey) error {
	present, earlier, err := loadIssuers(v)
	switch {
	case errors.Is(err, vault.ErrNotFound): // a new home
	case err != nil, present.Public() == key.Public():
		return err
	default:
		if err := storeKeys(v, earlierIssuersID, append(earlier, present)...); err != nil {
			return err
		}
	}
	return storeKeys(v, issuerKeyID, key)
}

func loadIssuers(v *vault.Vault) (present *identity.PrivateKey, earlier []*identity.PrivateKey, err error) {
	if present, err = loadKey(v, issuerKeyID); err != nil {
		return nil, nil, err
	}
	secrets, err := optionalEntry(v, earlierIssuersID)
	if err != nil {
		return nil, nil, err
	}
	defer clear(secrets)
	for secret := range slices.Chunk(secrets, ed25519.SeedSize) {
		key, err := identity.NewPrivateKey(identity.Ed25519, secret)
		if err != nil {
			return nil, nil, fmt.Errorf("reading an earlier issuer key: %w", err)
		}
		if key.Public() != present.Public() {
			earlier = append(earlier, key)
		}
	}
	return present, earlier, nil
}

func (n *Node) startPact(keys *apikey.Store) error {
	if loopbackOnly(n.options.Config) {
		keys.ServeLoopbackOnly()
	}
	if err := errors.Join(n.useIssuers(), n.adoptWaitingKey(keys)); err != nil || n.options.Offline {
		return err
	}
	n.background(func(ctx context.Context) { n.registry.RunFollower(ctx, n.ownLogWhole) })
	return nil
}

func (n *Node) ownLogWhole() bool { return n.mesh.Loss() == nil }

// adoptIssuer seals a key and makes it the one that signs new anchors.
func (n *Node) adoptIssuer(key *identity.PrivateKey) error {
	n.adopting.Lock()
	defer n.adopting.Unlock()
	if err := n.registry.CheckIssuer(key.Public()); err != nil {
		return err
	}
	return n.switchIssuer(key)
}

func (n *Node) switchIssuer(key *identity.PrivateKey) error {
	if err := sealIssuer(n.vault, key); err != nil {
		return err
	}
	return n.useIssuers()
}

// useIssuers has the registry follow the vault. But if the vault's key is revoked or
// replaced, and the log names a good one that the vault holds, the vault follows the log.
// That completes a rotation which a crash cut short, and undoes the adoption of an old key
// by a start whose settings still have it.
func (n *Node) useIssuers() error {
	present, earlier, err := loadIssuers(n.vault)
	if err != nil {
		return err
	}
	proven, err := n.registry.ProvenIssuer()
	if err != nil {
		return err
	}
	i := slices.IndexFunc(earlier, func(key *identity.PrivateKey) bool { return key.Public() == proven })
	if i >= 0 && errors.Is(n.registry.CheckIssuer(present.Public()), registry.ErrConflict) && n.registry.CheckIssuer(proven) == nil {
		n.options.Logger.Warn("the vault's issuer key is revoked or replaced, so the node uses the later one", "key", proven.Base58())
		return n.switchIssuer(earlier[i])
	}
	return n.registry.UseIssuers(present, earlier)
}

// rotateIssuer keeps the new key among the earlier ones until the log names it. So a
// crash before that changes nothing, and one after it loses no key.
func (n *Node) rotateIssuer(ctx context.Context) (registry.IssuerRotation, error) {
	n.adopting.Lock()
	defer n.adopting.Unlock()
	if err := n.useIssuers(); err != nil {
		return registry.IssuerRotation{}, err
	}
	next := identity.GenerateKey(identity.Ed25519)
	done, err := n.registry.RotateIssuer(ctx, next, func() error {
		_, earlier, err := loadIssuers(n.vault)
		if err != nil {
			return err
		}
		return storeKeys(n.vault, earlierIssuersID, append(earlier, next)...)
	})
	if err != nil {
		return done, err
	}
	return done, n.switchIssuer(next)
}

func (n *Node) revokeIssuer(ctx context.Context, v registry.IssuerRevocation) (identity.PublicKey, registry.Reissued, error) {
	n.adopting.Lock()
	defer n.adopting.Unlock()
	return n.registry.RevokeIssuer(ctx, v, n.ownLogWhole(), func() error { return n.switchIssuer(identity.GenerateKey(identity.Ed25519)) })
}

func (n *Node) adoptWaitingKey(keys *apikey.Store) error {
	hash, err := optionalEntry(n.vault, waitingAPIKeyID)
	if err != nil || len(hash) != len(apikey.Hash{}) {
		return err
	}
	if _, err := keys.Adopt(apikey.Hash(hash), time.Now()); err != nil {
		return err
	}
	return n.vault.Put(nodeContext, waitingAPIKeyID, nil)
}
