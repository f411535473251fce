package guard

import (
	"context"
	"errors"
	"net/http"

	"github.com/idmesh/idmesh/node/internal/gate"
)

type agentKey struct{}

// From returns the agent that [Guard.Wrap] let in, given the request's context.
func From(ctx context.Context) (Agent, bool) {
	agent, ok := ctx.Value(agentKey{}).(Agent)
	return agent, ok
}

// Wrap passes a request on only if its Bearer token passes [Guard.Check]. It
// answers others in JSON: 401 for a bad token, 403 for a key that is no longer
// good, and 503 if the node cannot be asked.
func (g *Guard) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch agent, err := g.Check(r.Context(), gate.BearerToken(r.Header)); {
		case err == nil:
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), agentKey{}, agent)))
		case errors.Is(err, ErrToken):
			w.Header().Set("WWW-Authenticate", "Bearer")
			gate.WriteError(w, http.StatusUnauthorized, "unauthorized", err.Error())
		case errors.Is(err, ErrRevoked):
			gate.WriteError(w, http.StatusForbidden, "revoked", err.Error())
		default:
			// The cause names the node, whose address may be private.
			g.options.Logger.Warn("refusing an agent", "error", err)
			gate.WriteError(w, http.StatusServiceUnavailable, "unavailable", ErrUnavailable.Error())
		}
	})
}
