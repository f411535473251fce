package api

import (
	"errors"
	"net/http"

	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/lifecycle"
)

// byAgent returns a route whose agent is named in the body, so that its door can
// only check for an agent or an admin. The handler must call [call.mayActAs].
func (s *server) byAgent(method, path string, handle func(*call) (int, any, error)) route {
	return route{method, path, signed, func(c *call) (_ int, _ any, err error) {
		if c.scope, err = s.scopeOf(c); err != nil {
			return 0, nil, err
		}
		if !c.scope.Admin && c.scope.Agent.IsZero() {
			return 0, nil, problem(http.StatusForbidden, "forbidden", "the API key has the scope %s, and this needs an agent's scope or admin", c.scopeName())
		}
		return handle(c)
	}}
}

func (c *call) mayActAs(agent string) error {
	if c.scope.Admin || c.scope.Agent.String() == agent {
		return nil
	}
	return problem(http.StatusForbidden, "forbidden", "the API key has the scope %s, and cannot write as %.256q", c.scope, agent)
}

// openIntentProblem puts the refusals of packages events and lifecycle in HTTP's terms.
func openIntentProblem(err error) error {
	switch {
	case errors.Is(err, events.ErrInvalid):
		return invalid("%v", err)
	case errors.Is(err, events.ErrNotActors):
		return badSignature(err)
	case errors.Is(err, events.ErrNeedsProof):
		return problem(http.StatusForbidden, "proof_required", "%v", err)
	case errors.Is(err, events.ErrIDTaken):
		return problem(http.StatusConflict, "conflict", "%v", err)
	case errors.Is(err, lifecycle.ErrGone):
		return problem(http.StatusGone, "gone", "%v", err)
	case errors.Is(err, lifecycle.ErrChanged):
		return problem(http.StatusPreconditionFailed, "changed", "%v", err)
	}
	return err
}
