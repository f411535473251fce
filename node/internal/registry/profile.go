package registry

import (
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// SetProfile publishes an agent's profile, unless that is what is published
// already, and commits the changes with it. It creates an agent that is new.
func (r *Registry) SetProfile(id identity.AgentID, p Profile, also ...journal.Change) (Agent, error) {
	body := profileBody{Agent: id.String(), Revision: 1, Capabilities: p.Capabilities, Endpoint: p.Endpoint}
	if err := body.check(); err != nil {
		return Agent{}, refuse(ErrInvalid, "%v", err)
	}
	return r.changeAgent(id, also, func(rd *reading) ([]journal.Record, error) {
		a := rd.localAgent(id)
		if err := rd.checkOpen(a); err != nil {
			return nil, err
		}
		if a != nil {
			if slices.Equal(a.profile.Capabilities, p.Capabilities) && a.profile.Endpoint == p.Endpoint {
				return nil, nil
			}
			body.Revision = a.profile.Revision + 1
		}
		return []journal.Record{body.record()}, nil
	})
}

// SetToken publishes the state of an agent's token on one chain, unless that is
// what is published already, and commits the changes with it.
func (r *Registry) SetToken(id identity.AgentID, token Token, also ...journal.Change) (Agent, error) {
	return r.changeAgent(id, also, func(rd *reading) ([]journal.Record, error) {
		a := rd.localAgent(id)
		if a == nil {
			return nil, refuse(ErrNotFound, "this node has no agent %q", id)
		}
		if last := a.tokens[token.Chain]; last.Token != token {
			return []journal.Record{tokenBody{id.String(), last.Revision + 1, token}.record()}, nil
		}
		return nil, nil
	})
}
