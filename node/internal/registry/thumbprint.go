package registry

import (
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// KeyByThumbprint returns the key with a JWK thumbprint, whatever its status, if it has
// been proven to an agent and is among that agent's latest keys. Otherwise it returns
// the zero key. It never asks the mesh.
func (r *Registry) KeyByThumbprint(t identity.Thumbprint) (identity.PublicKey, error) {
	return read(r, func(rd *reading) (identity.PublicKey, error) {
		for f := range rd.Facts(thumbprintTopic(t)) {
			fact := journal.Stored[keyFact](rd.Snapshot, f.Value)
			if fact.Type != factProof || !f.Counts {
				continue
			}
			// The fact does not hold the key, but the history of its agent does.
			a := rd.agent(handle{f.Origin, fact.Agent})
			if a == nil {
				continue
			}
			for _, claim := range a.Claims[:min(len(a.Claims), maxTriedKeys)] {
				if claim.Key.Thumbprint() == t {
					return claim.Key, nil
				}
			}
		}
		return identity.PublicKey{}, nil
	})
}
