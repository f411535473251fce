package api

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

const (
	mediaResolution = "application/did-resolution"
	mediaDID        = "application/did"
	mediaDIDJSON    = "application/did+json"
)

// The media types of a resolution result, among them the Universal Resolver's
// older one, and those of a bare document.
var (
	resultTypes   = []string{mediaResolution, mediaLD + `;profile="https://w3id.org/did-resolution"`, mediaJSON}
	documentTypes = []string{mediaDID, mediaDIDJSON, "application/did+ld+json", mediaLD}
	didTypes      = slices.Concat(resultTypes, documentTypes)
)

// didErrors are W3C's names for statuses. Any other is an INTERNAL_ERROR.
var didErrors = map[int]string{
	http.StatusBadRequest:     "INVALID_DID",
	http.StatusNotFound:       "NOT_FOUND",
	http.StatusConflict:       "NOT_FOUND",
	http.StatusNotAcceptable:  "REPRESENTATION_NOT_SUPPORTED",
	http.StatusNotImplemented: "METHOD_NOT_SUPPORTED",
}

func (s *server) resolveDID(c *call) (int, any, error) {
	mediaType, ok := c.negotiate(didTypes...)
	if !ok {
		return s.refuseDID(c, wire.DIDResolution{},
			problem(http.StatusNotAcceptable, "not_acceptable", "Accept must allow one of %s", strings.Join(didTypes, ", ")))
	}
	result, err := s.lookUpDID(c, c.identifier("did"))
	switch {
	case err != nil:
		return s.refuseDID(c, result, err)
	case slices.Contains(documentTypes, mediaType):
		return encodeAs(mediaType, result.Document)
	}
	result.ResolutionMetadata.ContentType = mediaDID
	return encodeAs(mediaType, result)
}

// webDocument serves the file that a did:web resolver fetches.
func (s *server) webDocument(c *call) (int, any, error) {
	agent, err := identity.ParseAgentID(c.PathValue("agent"))
	if err != nil {
		return 0, nil, invalid("%v", err)
	}
	did := identity.WebDID(s.publicURL(), agent)
	if did == "" {
		return 0, nil, problem(http.StatusNotFound, "not_found", "this node has no public URL, so its agents have no did:web; set one with idmesh peer rename --url")
	}
	result, err := s.lookUpDID(c, did)
	if err != nil {
		return s.refuseDID(c, result, err)
	}
	mediaType, ok := c.negotiate(mediaDIDJSON, mediaJSON, mediaDID, "application/did+ld+json", mediaLD)
	if !ok {
		mediaType = mediaDIDJSON
	}
	return encodeAs(mediaType, result.Document)
}

// lookUpDID gives a deactivated DID both a result and an error.
func (s *server) lookUpDID(c *call, text string) (wire.DIDResolution, error) {
	did, err := identity.ParseDID(text)
	if errors.Is(err, identity.ErrDIDMethod) {
		return wire.DIDResolution{}, problem(http.StatusNotImplemented, "method_not_supported", "%v", err)
	} else if err != nil {
		return wire.DIDResolution{}, invalid("%v", err)
	}
	maxAge, err := c.maxAge()
	if err != nil {
		return wire.DIDResolution{}, err
	}
	found, err := s.Registry.ResolveDID(c.Context(), did, maxAge)
	if err != nil {
		return wire.DIDResolution{}, err
	}
	result := wire.DIDResolution{Document: found.Document, DocumentMetadata: wire.DIDDocumentMetadata{
		Deactivated: found.Document == nil, Status: found.Status, Successor: found.Successor.DID(), AsOf: found.AsOf, MembershipAsOf: found.MembershipAsOf,
	}}
	if found.Document == nil {
		err = problem(http.StatusGone, "deactivated", "the DID is deactivated: its status is %s", found.Status)
	}
	return result, err
}

// refuseDID answers in W3C's words and in the node's own at once. The body is
// labelled as plain JSON, like every error, unless the caller named W3C's type.
func (s *server) refuseDID(c *call, result wire.DIDResolution, err error) (int, any, error) {
	status, refusal := s.refuse(c, err)
	if status != http.StatusGone { // to W3C, deactivation is no error
		name, ok := didErrors[status]
		if !ok {
			name = "INTERNAL_ERROR"
		} else if errors.Is(err, errMaxAge) || errors.Is(err, errMembershipMaxAge) {
			name = "INVALID_OPTIONS"
		}
		result.ResolutionMetadata.Error = &wire.DIDError{
			Type: "https://www.w3.org/ns/did#" + name, Title: http.StatusText(status), Detail: refusal.Error,
		}
	}
	body := struct {
		wire.DIDResolution
		wire.Error
	}{result, refusal}
	mediaType, ok := c.negotiate(mediaJSON, mediaResolution)
	if !ok {
		mediaType = mediaJSON
	}
	data, err := json.Marshal(body, jsontext.AllowInvalidUTF8(true))
	return status, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { typed{mediaType, data}.write(w, status) }), err
}

func encodeAs(mediaType string, body any) (int, any, error) {
	data, err := json.Marshal(body)
	return http.StatusOK, typed{mediaType, data}, err
}
