package api

import (
	"net/http"
	"strings"

	"github.com/idmesh/idmesh/node/internal/credentials"
	"github.com/idmesh/idmesh/node/internal/minting"
)

// belowPublicURL takes the path of the node's public URL off a request for a DID
// document, a status list or what a token points to. Outsiders ask for those by
// their full URLs, and a proxy may or may not have removed the path already.
func (s *server) belowPublicURL(req *http.Request) *http.Request {
	path := req.URL.Path
	token := strings.TrimSuffix(path, registrationFile) // an agent may be named like a folder
	start := max(strings.LastIndex(path, credentials.ListPath),
		strings.LastIndex(token, minting.AttestationPath), strings.LastIndex(token, minting.MetadataPath))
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
