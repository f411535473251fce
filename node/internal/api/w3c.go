package api

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/credentials"
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/p2p"
)

// w3cRoutes are those of DID Resolution, did:web and Verifiable Credentials.
func (s *server) w3cRoutes() []route {
	return []route{
		{
			pattern: "GET /1.0/identifiers/{did...}", access: reader, traits: crossOrigin, handle: s.resolveDID,
			doc: openapi.Operation{
				ID: "resolveDID", Summary: "Resolve a DID to its document",
				Parameters: []openapi.Parameter{openapi.InPath("did", openapi.Text, "A did:key, a did:pkh:eip155, or the did:web of a member's agent."), maxAgeParameter, membershipMaxAgeParameter},
				Answers:    didAnswers(resolutions(), 400, 404, 406, 409, 410, 501, 503),
			},
		},
		{
			pattern: "GET /agents/{agent}/did.json", access: reader, traits: crossOrigin, handle: s.webDocument,
			doc: openapi.Operation{
				ID: "getWebDocument", Summary: "Get the did:web document of one of this node's agents",
				Parameters: []openapi.Parameter{maxAgeParameter, membershipMaxAgeParameter},
				Answers:    didAnswers(openapi.Content(openapi.Of[identity.Document](), append([]string{mediaJSON}, documentTypes...)...), 400, 404, 409, 410, 503),
			},
		},
		{
			pattern: "GET /v1/credentials/{anchor}", access: reader, traits: crossOrigin, handle: s.credential,
			doc: openapi.Operation{
				ID: "getCredential", Summary: "Get one of this node's anchors as a Verifiable Credential",
				Answers: signedCredential, Refuses: []int{404, 409, 410, 507},
			},
		},
		{
			pattern: "GET " + credentials.ListPath + "{list}", access: reader, traits: crossOrigin, handle: s.statusList,
			doc: openapi.Operation{
				ID: "getStatusList", Summary: "Get the Bitstring Status List that a credential names",
				Parameters: []openapi.Parameter{openapi.InPath("list", openapi.Text, "The end of a credential's `statusListCredential`.")},
				Answers:    signedCredential, Refuses: []int{404, 409},
			},
		},
	}
}

func (s *server) publicURL() string {
	self, _ := s.Journal.View().Member(s.Journal.Self())
	return self.URL
}

// typed is a body of JSON under a media type of its own. No charset is added: JSON
// has none, and some clients compare the whole header with what they asked for.
type typed struct {
	mediaType string
	json      []byte
}

func (t typed) ServeHTTP(w http.ResponseWriter, _ *http.Request) { t.write(w, http.StatusOK) }

func (t typed) write(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", t.mediaType)
	w.Header().Set("Content-Length", strconv.Itoa(len(t.json)))
	w.WriteHeader(status)
	_, _ = w.Write(t.json) // if the client has gone, there is nobody to tell
}

func (s *server) credential(c *call) (int, any, error) {
	id, err := anchors.ParseID(c.PathValue("anchor"))
	if err != nil {
		return 0, nil, invalid("%v", err)
	}
	return s.signCredential(c, func() ([]byte, error) { return s.Credentials.Credential(c.Context(), id) })
}

func (s *server) statusList(c *call) (int, any, error) {
	return s.signCredential(c, func() ([]byte, error) { return s.Credentials.StatusList(c.PathValue("list")) })
}

func (s *server) signCredential(c *call, sign func() ([]byte, error)) (int, any, error) {
	// A restored node may lack its own revocations until it has caught up.
	if err := s.checkOwnLog(); err != nil {
		return 0, nil, err
	}
	if !s.Mesh.CaughtUp() {
		return 0, nil, p2p.ErrBehind
	}
	credential, err := sign()
	switch {
	case errors.Is(err, credentials.ErrNoList):
		err = problem(http.StatusNotFound, "not_found", "%v", err)
	case errors.Is(err, credentials.ErrRevoked):
		err = problem(http.StatusGone, "revoked", "%v", err)
	case errors.Is(err, credentials.ErrNotIssuer):
		err = problem(http.StatusConflict, "not_issuer", "%v", err)
	case errors.Is(err, credentials.ErrNoURL):
		err = problem(http.StatusConflict, "no_public_url", "%v", err)
	case errors.Is(err, credentials.ErrUnfit):
		err = problem(http.StatusConflict, "conflict", "%v", err)
	}
	// Document loaders read only what is labelled as JSON, so that comes first.
	mediaType, ok := c.negotiate(mediaJSON, mediaLD, "application/vc")
	if !ok {
		mediaType = mediaJSON
	}
	return http.StatusOK, typed{mediaType, credential}, err
}
