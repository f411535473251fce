package registry

import (
	"slices"

	"github.com/idmesh/idmesh/identity"
)

// issuerKeys is the present issuer key, then the earlier ones, which still
// revoke what they signed. It never changes once a [Registry] holds it.
type issuerKeys []*identity.PrivateKey

func (r *Registry) presentIssuer() *identity.PrivateKey { return (*r.issuers.Load())[0] }

// Issuer returns the key that signs this node's new anchors.
func (r *Registry) Issuer() identity.PublicKey { return r.presentIssuer().Public() }

// IssuerKey returns the private half of this node's present issuer key, or of
// an earlier one. The caller must not wipe it.
func (r *Registry) IssuerKey(public identity.PublicKey) (*identity.PrivateKey, bool) {
	keys := *r.issuers.Load()
	i := slices.IndexFunc(keys, func(k *identity.PrivateKey) bool { return k.Public() == public })
	if i < 0 {
		return nil, false
	}
	return keys[i], true
}
