package doctor

import (
	"errors"

	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// checkIssuer finds an issuer key that has revoked itself, at this node or another.
func (n Node) checkIssuer() (wire.Check, error) {
	key := n.Registry.Issuer()
	revoked, err := n.Registry.IssuerKeyRevoked(key)
	if errors.Is(err, registry.ErrUpgrade) {
		return wire.Check{Name: "issuer", Detail: err.Error(), Advice: "upgrade this node"}, nil
	}
	if !revoked && errors.Is(n.Registry.CheckIssuer(key), registry.ErrConflict) {
		return wire.Check{
			Name: "issuer", Detail: "this node has rotated to an issuer key that it does not hold, so it issues nothing",
			Advice: registry.LostIssuerAdvice, Subjects: []string{key.Base58()},
		}, err
	}
	if !revoked {
		return wire.Check{Name: "issuer", OK: true, Detail: "the issuer key is not revoked"}, err
	}
	return wire.Check{
		Name: "issuer", Detail: "the issuer key has revoked itself, so this node issues nothing and nobody believes its anchors",
		Advice: registry.NewIssuerAdvice, Subjects: []string{key.Base58()},
	}, err
}
