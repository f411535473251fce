package api

import (
	"errors"
	"net/http"

	"github.com/idmesh/idmesh/node/internal/apikey"
)

// requester returns a reference to the call's API key, to store with work that finishes later.
// It is empty if the call has no key that can be revoked.
func (s *server) requester(c *call) string { return s.Keys.Ref(c.apiKey) }

// checkRequester fails if the API key that asked for some work has been revoked or has
// expired since. what names that work in the error.
func (s *server) checkRequester(requester, what string) error {
	err := s.Keys.CheckRef(requester)
	if errors.Is(err, apikey.ErrUnknown) || errors.Is(err, apikey.ErrHeld) {
		return problem(http.StatusForbidden, "forbidden", "the API key that asked for this %s has been revoked or has expired; ask again with a key that is good", what)
	}
	return err
}
