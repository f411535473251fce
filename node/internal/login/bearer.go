package login

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Bearer is an agent that calls this node with a token of its own signing.
type Bearer struct {
	identity.Token
	Handle string
	Local  bool // this node is its home
}

// Identify finds the agent behind a token. It asks the registry each time, so a
// token dies with its key. A refusal wraps [ErrUnproven].
func Identify(ctx context.Context, j *journal.Journal, r *registry.Registry, text string, now time.Time) (Bearer, error) {
	self := j.Self()
	member, _ := j.View().Member(self)
	token, err := identity.VerifyToken(text, now, self.String(), member.URL)
	if err != nil {
		return Bearer{}, refuse(ErrUnproven, "%v", err)
	}
	found, err := r.Resolve(ctx, identity.Query{Key: token.Key}, registry.AnyAge)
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
	agents := slices.DeleteFunc(found.Agents, func(a registry.Agent) bool {
		live := a.Status == identity.Active || a.Status == identity.Unproven && isLocal(a)
		return !live || a.Key != token.Key || a.ID != token.User
	})
	if len(agents) == 0 {
		return Bearer{}, refuse(ErrUnproven, "the token's key is not the proven, live key of an agent named %q", token.User)
	}
	agent := agents[max(slices.IndexFunc(agents, isLocal), 0)]
	return Bearer{token, agent.Handle, isLocal(agent)}, nil
}
