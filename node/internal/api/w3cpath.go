package api

import (
	"net/http"
	"strings"

	"github.com/idmesh/idmesh/node/internal/credentials"
)

// belowPublicURL takes the path of the node's public URL off a request for a DID
// document or a status list. Outsiders ask for those by their full URLs, and a
// proxy may or may not have removed the path already.
func (s *server) belowPublicURL(req *http.Request) *http.Request {
	path := req.URL.Path
	start := strings.LastIndex(path, credentials.ListPath)
	if agent, ok := strings.CutSuffix(path, "/did.json"); ok {
		start = strings.LastIndex(agent, "/agents/")
	}
	if start <= 0 {
		return req
	}
	_, site, _ := strings.Cut(s.publicURL(), "://")
	if _, base, ok := strings.Cut(site, "/"); !ok || "/"+base != path[:start] {
		return req
	}
	req = req.Clone(req.Context())
	req.URL.Path, req.URL.RawPath = path[start:], ""
	return req
}
