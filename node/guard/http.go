package guard

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/wire"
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
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			token = ""
		}
		switch agent, err := g.Check(r.Context(), strings.TrimSpace(token)); {
		case err == nil:
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), agentKey{}, agent)))
		case errors.Is(err, ErrToken):
			w.Header().Set("WWW-Authenticate", "Bearer")
			refuse(w, http.StatusUnauthorized, "unauthorized", err)
		case errors.Is(err, ErrRevoked):
			refuse(w, http.StatusForbidden, "revoked", err)
		default:
			// The cause names the node, whose address may be private.
			g.options.Logger.Warn("refusing an agent", "error", err)
			w.Header().Set("Retry-After", "1")
			refuse(w, http.StatusServiceUnavailable, "unavailable", ErrUnavailable)
		}
	})
}

func refuse(w http.ResponseWriter, status int, code string, reason error) {
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	text := reason.Error()
	_ = json.MarshalWrite(w, wire.Error{Code: code, Error: text, Message: text, Detail: text}) // the caller may have gone
}
