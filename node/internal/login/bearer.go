package login

import (
	"context"
	"errors"
	"slices"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// Bearer is an agent that calls this node with a token of its own signing.
type Bearer struct {
	identity.Token
	Handle string
	Local  bool // this node is its home
}

// Identify finds the agent behind a token. It asks the registry each time, so a
// token dies with its key. A refusal wraps [ErrUnproven].
func (s *Service) Identify(ctx context.Context, text string) (Bearer, error) {
	self := s.options.Journal.Self()
	member, _ := s.options.Journal.View().Member(self)
	token, err := identity.VerifyToken(text, s.options.Now(), self.String(), member.URL)
	if err != nil {
		return Bearer{}, refuse(ErrUnproven, "%v", err)
	}
	found, err := s.options.Registry.Holders(ctx, token.Key, s.maxAge)
	if errors.Is(err, registry.ErrNotFound) {
		found.Status = identity.Unregistered
	} else if err != nil {
		return Bearer{}, err
	}
	if found.Status != identity.Active && found.Status != identity.Unproven {
		return Bearer{}, refuse(ErrUnproven, "the status of the token's key is %s", found.Status)
	}
	// The name only chooses among the agents that have the key now.
	isLocal := func(a registry.Agent) bool { return a.Home.ID == self }
	agents := slices.DeleteFunc(slices.Concat(found.Active, found.Unproven), func(a registry.Agent) bool { return a.ID != token.User })
	if len(agents) == 0 {
		return Bearer{}, refuse(ErrUnproven, "the token's key is not the proven, live key of an agent named %q", token.User)
	}
	agent := agents[max(slices.IndexFunc(agents, isLocal), 0)]
	return Bearer{token, agent.Handle, isLocal(agent)}, nil
}
