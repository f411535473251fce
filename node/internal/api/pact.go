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
	"github.com/idmesh/idmesh/node/internal/openapi"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

// pactRoutes are those of Pact's registry, and those that move one.
func (s *server) pactRoutes() []route {
	return []route{
		{
			pattern: "POST /v1/anchors/issue", access: issuer, traits: creates | keyInURL, handle: s.issue,
			doc: openapi.Operation{
				ID: "issueAnchor", Summary: "Sign an anchor about a key",
				Takes: openapi.Of[wire.IssueRequest](), Status: 201, Gives: openapi.Of[wire.Issued](), Refuses: []int{409},
			},
		},
		{
			pattern: "POST /v1/anchors/revoke", access: issuer, traits: keyInURL, handle: s.revokeAnchor,
			doc: openapi.Operation{
				ID: "revokeAnchor", Summary: "Revoke one of this node's anchors",
				Takes: openapi.Of[wire.RevokeAnchorRequest](), Gives: openapi.Of[wire.RevokedAnchor](), Refuses: []int{404},
			},
		},
		{
			pattern: "GET /v1/anchors/by-subject/{key}", access: reader, traits: crossOrigin | keyInURL, handle: s.bySubject,
			doc: openapi.Operation{
				ID: "listAnchors", Summary: "List the anchors about a key, the newest first",
				Parameters: []openapi.Parameter{
					openapi.InPath("key", openapi.Text, "The subject, in any spelling."),
					openapi.InQuery("include", openapi.Text, "`expired`, `untrusted`, or both with a comma. By default neither is listed."),
					openapi.InQuery("after", openapi.Text, "The `next` of the page before. A list that needs pages has the good anchors first."),
				},
				Gives: openapi.Of[wire.SubjectAnchors](),
			},
		},
		{
			pattern: "GET /v1/revocations/{anchor}", access: reader, traits: crossOrigin | keyInURL, handle: s.anchorStatus,
			doc: openapi.Operation{
				ID: "getAnchorStatus", Summary: "Say whether an anchor is revoked",
				Parameters: []openapi.Parameter{openapi.InQuery("issuer", openapi.Text, "For another node's unpublished anchor, the key whose revocation to believe.")},
				Gives:      openapi.Of[wire.AnchorStatus](),
			},
		},
		{
			pattern: "GET /v1/anchors/export", access: reader, traits: costly | keyInURL, handle: s.exportAnchors,
			doc: openapi.Operation{
				ID: "exportAnchors", Summary: "Get a page of anchors, with their signed revocations",
				Parameters: []openapi.Parameter{
					openapi.InQuery("subject", openapi.Text, "Only anchors about this key."),
					openapi.InQuery("include", openapi.Text, "Any of `expired`, `untrusted` and `unpublished`, with commas. The last needs the scope `issuer`."),
					openapi.InQuery("after", openapi.Text, "The `next` of the page before."),
					openapi.InQuery("limit", openapi.Count, "The most anchors in the answer, from 1 to the default of 1,000."),
				},
				Gives: openapi.Of[wire.ExportPage](), Refuses: []int{403},
			},
		},
		{
			pattern: "POST /v1/anchors/import", access: issuer, traits: keyInURL, handle: s.importAnchors,
			doc: openapi.Operation{
				ID: "importAnchors", Summary: "Take up to 1,000 anchors and revocations from elsewhere",
				Takes: openapi.Of[wire.ImportRequest](), Strict: true, Gives: openapi.Of[wire.Imported](),
			},
		},
		{
			pattern: "POST /v1/issuer", access: admin, handle: s.adoptIssuer,
			doc: openapi.Operation{
				ID: "adoptIssuer", Summary: "Take over the issuer key and API key of a Pact registry",
				Takes: openapi.Of[wire.AdoptRequest](), Strict: true, Gives: openapi.Of[wire.Adopted](), Refuses: []int{409},
			},
		},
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
	issue := s.Registry.Issue
	if req.Follow {
		issue = s.Registry.IssueFollowing
	}
	a, err := issue(anchors.Request{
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
	if kept := s.keptAnswer(key, registry.AnyAge); kept != nil {
		return http.StatusOK, kept, nil
	}
	subject, err := parseKey("the subject", asked)
	if err != nil {
		return 0, nil, err
	}
	page, dependencies, err := s.Registry.Anchors(s.chargeLookUp(c), subject, filter, after)
	if err != nil {
		return 0, nil, err
	}
	answer := wire.SubjectAnchors{More: page.Next != "", Next: page.Next}
	for _, a := range page.Anchors {
		flags, err := json.Marshal(flagsOf(a))
		if err != nil {
			return 0, nil, err
		}
		// Merge the flags into the attestation's object. A stored attestation has no field of the same
		// name as a flag.
		answer.Anchors = append(answer.Anchors, slices.Concat(a.JSON[:len(a.JSON)-1], []byte(","), flags[1:]))
	}
	return http.StatusOK, s.keepAnswer(key, dependencies, nil, answer), nil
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
	unsure := s.checkOwnLog() // before the read, which must come after all that ends a loss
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
	if err == nil && !status.IssuerRevoked {
		status.IssuerReplaced, err = s.Registry.SignedTooLate(id)
	}
	if err == nil && unsure != nil && !status.Revoked && !status.IssuerRevoked {
		// This answer has no as_of by which a caller could see the doubt.
		if own, err := s.Registry.IssuedHere(id); own || err != nil {
			return 0, nil, cmp.Or(err, unsure)
		}
	}
	return http.StatusOK, status, err
}
