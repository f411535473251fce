package api

import (
	"errors"
	"net/http"

	"github.com/idmesh/idmesh/node/internal/apikey"
)

// requester names the API key of a call, to be kept with work that ends after the
// key was checked. It is empty if the call has no key that can be revoked.
func (s *server) requester(c *call) string { return s.Keys.Ref(c.apiKey) }

// checkRequester refuses to finish the work of an API key that has ended since.
// what is the thing that it asked for.
func (s *server) checkRequester(requester, what string) error {
	err := s.Keys.CheckRef(requester)
	if errors.Is(err, apikey.ErrUnknown) || errors.Is(err, apikey.ErrHeld) {
		return problem(http.StatusForbidden, "forbidden", "the API key that asked for this %s has been revoked; ask again with a key that is good", what)
	}
	return err
}
