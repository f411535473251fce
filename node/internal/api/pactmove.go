package api

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

func (c *call) exportQuery() (q registry.ExportQuery, err error) {
	words := c.included()
	q.Unpublished, q.After = slices.Contains(words, "unpublished"), c.query.Get("after")
	if q.Filter, err = anchorFilter(slices.DeleteFunc(words, func(word string) bool { return word == "unpublished" })); err != nil {
		return q, invalid("include takes any of expired, untrusted and unpublished, with commas")
	}
	if q.Limit, err = c.number("limit", defaultPage, defaultPage); err != nil || q.Limit == 0 {
		return q, invalid("limit must be a whole number from 1 to %d", defaultPage)
	}
	if c.query.Has("subject") {
		if q.Subject, err = parseKey("subject", c.query.Get("subject")); err == nil && q.Subject.Algorithm() != identity.Ed25519 {
			err = invalid("subject must be an Ed25519 key")
		}
	}
	return q, err
}

func (s *server) exportAnchors(c *call) (int, any, error) {
	q, err := c.exportQuery()
	if err == nil && q.Unpublished {
		err = s.authorize(c, issuer)
	}
	if err != nil {
		return 0, nil, err
	}
	page, err := s.Registry.Export(c.Context(), q)
	answer := wire.ExportPage{Next: page.Next}
	for _, a := range page.Anchors {
		answer.Anchors = append(answer.Anchors, wire.ExportedAnchor{Attestation: a.JSON, AnchorFlags: flagsOf(a), Revocation: a.Revocation})
	}
	return http.StatusOK, answer, err
}

func parseForeign(entry wire.ImportAnchor) (item registry.Foreign, err error) {
	if present(entry.Attestation) != "" {
		if item.Attestation, err = anchors.Parse(entry.Attestation); err != nil {
			return item, err
		}
		// Parse ignores the flag, and the anchor would come in as a good one.
		var flags wire.AnchorFlags
		if (json.Unmarshal(entry.Attestation, &flags) != nil || flags.Revoked) && len(entry.Revocations) == 0 {
			return item, errors.New("the anchor is marked as revoked, and no revocation comes with it")
		}
	}
	item.Revocations = make([]anchors.Revocation, len(entry.Revocations))
	for i, raw := range entry.Revocations {
		if err := item.Revocations[i].UnmarshalJSON(raw); err != nil {
			return item, err
		}
	}
	return item, nil
}

func (s *server) importAnchors(c *call) (int, any, error) {
	req, err := decodeUpTo[wire.ImportRequest](c, wire.MaxImportSize, strictly)
	if err != nil {
		return 0, nil, err
	}
	if len(req.Anchors) > wire.MaxImportAnchors {
		return 0, nil, problem(http.StatusRequestEntityTooLarge, "too_large", "an import takes %d anchors at a time", wire.MaxImportAnchors)
	}
	results := make([]wire.ImportResult, len(req.Anchors))
	var items []registry.Foreign
	var resultOf []*wire.ImportResult
	for i, entry := range req.Anchors {
		if item, err := parseForeign(entry); err != nil {
			results[i].Refused = err.Error()
		} else {
			items, resultOf = append(items, item), append(resultOf, &results[i])
		}
	}
	outcomes, err := s.Registry.Import(items, registry.ImportOptions{Publish: req.Publish == nil || *req.Publish, Sign: req.SignRevocations})
	for i, o := range outcomes {
		*resultOf[i] = wire.ImportResult{NewAnchor: o.NewAnchor, NewRevocation: o.NewRevocation, IssuerTrusted: o.Trusted}
		if o.Refused != nil {
			resultOf[i].Refused = o.Refused.Error()
		}
	}
	return http.StatusOK, wire.Imported{Results: results}, err
}

// adoptIssuer checks both secrets before it takes either.
func (s *server) adoptIssuer(c *call) (int, any, error) {
	req, err := decode[wire.AdoptRequest](c, strictly)
	if err := cmp.Or(err, require("issuer_secret_key_b58 or api_key", req.SecretKey+req.APIKey)); err != nil {
		return 0, nil, err
	}
	var answer wire.Adopted
	var hash apikey.Hash
	if req.APIKey != "" {
		if hash, answer.Warning, err = apikey.ParseForeign(req.APIKey, s.Keys.LoopbackOnly()); err != nil {
			return 0, nil, err
		}
	}
	if req.SecretKey != "" {
		key, err := anchors.ParseSecretKey(req.SecretKey)
		if err != nil {
			return 0, nil, invalid("issuer_secret_key_b58: %v", err)
		}
		previous := s.Registry.Issuer()
		if err := s.AdoptIssuer(key); err != nil {
			return 0, nil, err
		}
		if previous != key.Public() {
			answer.Previous = previous.Base58()
			s.Logger.Info("adopted an issuer key", "key", key.Public().Base58(), "previous", answer.Previous)
		}
	}
	if req.APIKey != "" {
		key, err := s.Keys.Adopt(hash, time.Now())
		if err != nil {
			return 0, nil, err
		}
		answer.APIKeyID = key.ID
	}
	answer.Issuer = s.Registry.Issuer().Base58()
	return http.StatusOK, answer, nil
}
