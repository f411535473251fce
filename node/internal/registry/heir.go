package registry

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
)

// Heir returns the key that has taken over from one that was proven to an agent, or
// zero if there is none; see [status.Agent.Heir]. disowned reports whether the agent's
// recovery key has revoked the key that was asked about.
//
// The agent must be named: a thief can register a stolen key to an agent of his own.
func (r *Registry) Heir(home peer.ID, id identity.AgentID, key identity.PublicKey) (heir identity.PublicKey, disowned bool, err error) {
	heir, err = read(r, func(rd *reading) (found identity.PublicKey, _ error) {
		if a := rd.agent(handle{home, id.String()}); a != nil {
			found, _ = rd.heir(a, key)
			disowned = a.Disowned(key)
		}
		return found, nil
	})
	return heir, disowned, err
}

func (r *reading) heir(a *agent, key identity.PublicKey) (identity.PublicKey, bool) {
	if r.checkReadable(a) != nil {
		return identity.PublicKey{}, false
	}
	return a.Heir(key, r.verdict, r.now)
}
