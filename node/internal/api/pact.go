package api

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// PactOptions are the parts of [Options] that these routes use.
type PactOptions struct {
	// AdoptIssuer seals a key and makes it the one that signs new anchors.
	AdoptIssuer func(*identity.PrivateKey) error
}

// pactRoutes are those of Pact's registry, and those that move one.
func (s *server) pactRoutes() []route {
	return []route{
		{http.MethodPost, "/v1/anchors/issue", issuer, s.issue},
		{http.MethodPost, "/v1/anchors/revoke", issuer, s.revokeAnchor},
		{http.MethodGet, "/v1/anchors/by-subject/{key}", reader, s.bySubject},
		{http.MethodGet, "/v1/revocations/{anchor}", reader, s.anchorStatus},
		{http.MethodGet, "/v1/anchors/export", reader, s.exportAnchors},
		{http.MethodPost, "/v1/anchors/import", issuer, s.importAnchors},
		{http.MethodPost, "/v1/issuer", admin, s.adoptIssuer},
	}
}

// optionalMillis returns the zero time only for an absent field.
func optionalMillis(field string, ms *int64) (time.Time, error) {
	if ms == nil {
		return time.Time{}, nil
	}
	if *ms < 0 || *ms > 1<<53 {
		return time.Time{}, invalid("%s must be from 0 to 2^53", field)
	}
	return time.UnixMilli(*ms), nil
}

func (s *server) issue(c *call) (int, any, error) {
	req, err := decode[wire.IssueRequest](c)
	missing := require("subject_signer_public_key_b58", req.Subject, "anchor_type", req.Type, "payload", present(req.Payload))
	subject, badSubject := parseKey("subject_signer_public_key_b58", req.Subject)
	expires, badExpiry := optionalMillis("expires_at_ms", req.ExpiresAtMs)
	if err := cmp.Or(err, missing, badSubject, badExpiry); err != nil {
		return 0, nil, err
	}
	// A null in the list is decoded as "", which is not what was asked to be signed.
	if i := slices.Index(req.EvidenceRefs, ""); i >= 0 {
		return 0, nil, invalid("evidence_refs/%d must be a string, and not an empty one", i)
	}
	a, err := s.Registry.Issue(anchors.Request{
		Subject: subject, Type: anchors.Type(req.Type), Payload: req.Payload, DisplayName: req.DisplayName,
		Method: req.Method, ExpiresAt: expires, EvidenceRefs: req.EvidenceRefs,
	}, req.Publish == nil || *req.Publish, c.keepIssued)
	if err != nil {
		return 0, nil, err
	}
	return http.StatusCreated, wire.Issued{Attestation: a.JSON()}, nil
}

// keepIssued is [call.keep] for a route that answers with a new anchor.
func (c *call) keepIssued(a *anchors.Attestation) []journal.Change {
	if c.attempt == nil {
		return nil
	}
	return c.keep(http.StatusCreated, wire.Issued{Attestation: a.JSON()})
}

func (s *server) revokeAnchor(c *call) (int, any, error) {
	req, err := decode[wire.RevokeAnchorRequest](c)
	at, badTime := optionalMillis("revoked_at_ms", req.RevokedAtMs)
	if err := cmp.Or(err, require("anchor_id", req.AnchorID), badTime); err != nil {
		return 0, nil, err
	}
	id, err := anchors.ParseID(req.AnchorID)
	if err != nil {
		return 0, nil, problem(http.StatusNotFound, "not_found", "there is no such anchor: %v", err)
	}
	r, err := s.Registry.RevokeAnchor(c.Context(), id, at, req.Reason)
	return http.StatusOK, wire.RevokedAnchor{OK: true, Revocation: wire.AnchorRevocation{
		AnchorID: id.String(), RevokedAtMs: r.At.UnixMilli(), Reason: r.Reason,
	}}, err
}

func flagsOf(a registry.Anchor) wire.AnchorFlags {
	flags := wire.AnchorFlags{Expired: a.Expired, IssuerTrusted: a.Trusted}
	if r := a.Revocation; r != nil {
		flags.Revoked, flags.RevokedAtMs, flags.Reason = true, new(r.At.UnixMilli()), r.Reason
	}
	return flags
}

// included returns the words of ?include=.
func (c *call) included() []string {
	return strings.FieldsFunc(strings.Join(c.query["include"], ","), func(r rune) bool { return r == ',' || r == ' ' })
}

func anchorFilter(words []string) (registry.Filter, error) {
	var filter registry.Filter
	for _, word := range words {
		switch word {
		case "expired":
			filter.Expired = true
		case "untrusted":
			filter.Untrusted = true
		default:
			return filter, invalid("include takes expired, untrusted, or both with a comma")
		}
	}
	return filter, nil
}

func (s *server) bySubject(c *call) (int, any, error) {
	asked := c.PathValue("key")
	filter, err := anchorFilter(c.included())
	if err != nil {
		return 0, nil, err
	}
	after := c.query.Get("after")
	key := "anchors " + strconv.FormatBool(filter.Expired) + " " + strconv.FormatBool(filter.Untrusted) + " " + strconv.Quote(after) + asked
	if kept := s.recall(key, registry.AnyAge); kept != nil {
		return http.StatusOK, kept, nil
	}
	subject, err := parseKey("the subject", asked)
	if err != nil {
		return 0, nil, err
	}
	page, basis, err := s.Registry.Anchors(c.Context(), subject, filter, after)
	if err != nil {
		return 0, nil, err
	}
	answer := wire.SubjectAnchors{More: page.Next != "", Next: page.Next}
	for _, a := range page.Anchors {
		flags, err := json.Marshal(flagsOf(a))
		if err != nil {
			return 0, nil, err
		}
		// Two objects become one. A stored attestation has none of the flags' names.
		answer.Anchors = append(answer.Anchors, slices.Concat(a.JSON[:len(a.JSON)-1], []byte(","), flags[1:]))
	}
	return http.StatusOK, s.remember(key, basis, answer), nil
}

func (s *server) anchorStatus(c *call) (int, any, error) {
	id, err := anchors.ParseID(c.PathValue("anchor"))
	if err != nil {
		return 0, nil, invalid("%v", err)
	}
	var issuer identity.PublicKey
	if text := c.query.Get("issuer"); text != "" {
		if issuer, err = parseKey("issuer", text); err != nil {
			return 0, nil, err
		}
	}
	r, err := s.Registry.AnchorRevocation(c.Context(), id, issuer)
	status := wire.AnchorStatus{Unknown: errors.Is(err, registry.ErrNotFound)}
	if err != nil && !status.Unknown {
		return 0, nil, err
	}
	if r != nil {
		if status.Revoked, status.RevokedAtMs = true, new(r.At.UnixMilli()); r.Reason != "" {
			status.Reason = &r.Reason
		}
	}
	status.IssuerRevoked, err = s.Registry.IssuerOfAnchorRevoked(id, issuer)
	return http.StatusOK, status, err
}
