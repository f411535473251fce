package secrets

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// ImportWallet makes an agent of a wallet that was made elsewhere, and stores
// its standard entries in the same commit. A repeat changes nothing.
func (s *Store) ImportWallet(ctx context.Context, agent identity.AgentID, actor string, wallet *identity.PrivateKey, operator identity.Address) (Outcome, error) {
	if operator == (identity.Address{}) {
		return "", fmt.Errorf("%w operator: nobody can sign for the zero address", ErrInvalid)
	}
	known, err := s.registry.Resolve(ctx, identity.Query{Key: wallet.Public()}, registry.AnyAge)
	if err != nil && !errors.Is(err, registry.ErrNotFound) {
		return "", err
	}
	address, _ := wallet.Public().Address()
	if known.Status == identity.Revoked {
		return "", fmt.Errorf("%w: the mesh has revoked the wallet %s", ErrRevoked, address)
	}
	secret := wallet.Secret()
	defer clear(secret)
	by := func(name string) Access { return Access{Name: name, Actor: actor, Purpose: "import"} }
	_, err = s.registry.RegisterWallet(agent, wallet, operator, slices.Concat(
		s.sealing(agent, by(WalletKey), secret, false),
		s.sealing(agent, by(Address), []byte(address.String()), false),
		s.sealing(agent, by(Operator), []byte(operator.String()), false),
	)...)
	if !errors.Is(err, registry.ErrRegistered) {
		return Created, err
	}
	switch a, unread := s.registry.Local(agent); {
	case unread != nil:
		return "", unread
	case a.Wallet == nil || a.Wallet.Key != wallet.Public():
		return "", err
	case a.Wallet.Operator != operator:
		return "", fmt.Errorf("%w: agent %q has this wallet under another operator, %s", ErrConflict, agent, a.Wallet.Operator)
	}
	return Unchanged, nil
}
