package api

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// bearer is the agent whose token came with a call.
type bearer struct {
	identity.Token
	handle string
}

// isToken tells a JWT from an API key: its header is a JSON object in base64url.
func isToken(secret string) bool {
	return strings.HasPrefix(secret, "ey") && strings.Count(secret, ".") == 2
}

// admitToken asks the registry on every call, so a token dies with its key.
// Another home's agent gets the zero scope, which may only read.
func (s *server) admitToken(c *call, text string) (scope apikey.Scope, _ error) {
	self := s.Journal.Self()
	member, _ := s.Journal.View().Member(self)
	token, err := identity.VerifyToken(text, time.Now(), self.String(), member.URL)
	if err != nil {
		return scope, unauthorized("%v", err)
	}
	answer, err := s.Registry.Resolve(c.Context(), identity.Query{Key: token.Key}, registry.AnyAge)
	if errors.Is(err, registry.ErrNotFound) {
		answer.Status = identity.Unregistered
	} else if err != nil {
		return scope, err
	}
	if answer.Status != identity.Active && answer.Status != identity.Unproven {
		return scope, unauthorized("the status of the token's key is %s", answer.Status)
	}

	// The name only chooses among the agents that have the key now.
	isLocal := func(a registry.Agent) bool { return a.Home.ID == self }
	agents := slices.DeleteFunc(answer.Agents, func(a registry.Agent) bool {
		live := a.Status == identity.Active || a.Status == identity.Unproven && isLocal(a)
		return !live || a.Key != token.Key || a.ID != token.User
	})
	if len(agents) == 0 {
		return scope, unauthorized("the token's key is not the proven, live key of an agent named %q", token.User)
	}
	agent := agents[0]
	if i := slices.IndexFunc(agents, isLocal); i >= 0 {
		agent, scope = agents[i], apikey.Scope{Agent: token.User}
	}
	c.bearer = &bearer{token, agent.Handle}
	return scope, nil
}

func (s *server) whoami(c *call) (int, any, error) {
	caller := wire.Caller{Credential: "api_key", Scope: c.scopeName()}
	if b := c.bearer; b != nil {
		caller.Credential, caller.Handle, caller.DID, caller.ExpiresAt = "token", b.handle, b.Key.DID(), b.Expires
	}
	return http.StatusOK, caller, nil
}
