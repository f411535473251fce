package api

import (
	"bytes"
	"io"
	"slices"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/idempotency"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// once serves a route that has the trait [creates], at most once for each Idempotency-Key. A
// request that failed is not remembered, and may be sent again under its key.
func (s *server) once(c *call, handle func(*call) (int, any, error)) (int, any, error) {
	keys := c.Header.Values(wire.IdempotencyKeyHeader)
	if len(keys) == 0 {
		return handle(c)
	}
	if len(keys) > 1 {
		return 0, nil, idempotency.ErrInvalid
	}
	request, err := c.fingerprint()
	if err != nil {
		return 0, nil, err
	}
	if c.attempt, err = s.Idempotency.Begin(c.Context(), c.caller, keys[0], request); err != nil {
		return 0, nil, err
	}
	defer c.attempt.End()
	if earlier := c.attempt.Earlier; earlier != nil {
		c.w.Header().Set("Idempotent-Replayed", "true")
		body := newEncoded()
		body.Write(earlier.Body)
		return earlier.Status, body, nil
	}
	status, body, err := handle(c)
	if err == nil && !c.kept {
		// The thing exists by now, so the client is told of it whatever happens here.
		if err := s.Journal.Append(nil, c.keep(status, body)...); err != nil {
			s.Logger.Warn("an answer could not be kept, so a repeat of its request would create again", "route", c.Pattern, "error", err)
		}
	}
	return status, body, err
}

// fingerprint returns the path and the canonical body, which are the same for a repeat of the
// request. It leaves the body to be read again.
func (c *call) fingerprint() ([]byte, error) {
	body, err := c.readBody(maxBody)
	if err != nil {
		return nil, err
	}
	c.Body = io.NopCloser(bytes.NewReader(body))
	if canonical, err := identity.CanonicalizeUnsigned(body); err == nil {
		body = canonical
	}
	return slices.Concat([]byte(c.URL.EscapedPath()+" "), body), nil
}

// keep returns the changes that store the answer to a call with an
// Idempotency-Key. A handler whose work cannot be undone commits them together
// with that work; for the others [server.once] does it afterwards.
func (c *call) keep(status int, body any) []journal.Change {
	if c.attempt == nil {
		return nil
	}
	text, err := json.Marshal(body)
	if err != nil { // reply will fail in the same way, and say so
		return nil
	}
	c.kept = true
	return []journal.Change{c.attempt.Keep(idempotency.Answer{Status: status, Body: text})}
}
