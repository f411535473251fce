package api

import (
	"errors"
	"net/http"

	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/lifecycle"
)

// mayActAs completes the check of a route whose access is [anyAgent].
func (s *server) mayActAs(c *call, agent string) error {
	if s.Keys.ActsAs(c.scope, agent) {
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
