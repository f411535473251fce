package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// ExportOptions select anchors. The zero value is the published, unexpired
// anchors of the issuers that the node trusts, revoked ones included.
type ExportOptions struct {
	Subject identity.PublicKey // zero for every subject
	// All adds expired and untrusted anchors. They get no badge.
	All bool
	// Unpublished adds those that the node keeps to itself. It needs an issuer's
	// or admin's key.
	Unpublished bool
}

func (o ExportOptions) query() url.Values {
	query := url.Values{}
	if !o.Subject.IsZero() {
		query.Set("subject", o.Subject.Base58())
	}
	if o.All {
		query.Add("include", "expired,untrusted")
	}
	if o.Unpublished {
		query.Add("include", "unpublished")
	}
	return query
}

// ExportAnchors returns a node's anchors and their revocations, newest first,
// with every signature checked.
func (c *Client) ExportAnchors(ctx context.Context, o ExportOptions) (*anchors.Export, error) {
	type entry struct {
		anchor     *anchors.Attestation
		revocation *anchors.Revocation
		believed   bool
	}
	var entries []entry
	for query, more := o.query(), true; more; {
		page, err := callPatiently[wire.ExportPage](ctx, c, http.MethodGet, "/v1/anchors/export?"+query.Encode(), nil)
		if err != nil {
			return nil, err
		}
		for _, e := range page.Anchors {
			a, err := checkExported(e, o.Subject)
			if err != nil {
				return nil, fmt.Errorf("the node sent a bad anchor: %w", err)
			}
			entries = append(entries, entry{a, e.Revocation, e.IssuerTrusted && !e.Expired})
		}
		if more = page.Next != ""; more && page.Next == query.Get("after") {
			return nil, fmt.Errorf("%s sends the same page again", c.base)
		}
		query.Set("after", page.Next)
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(b.anchor.IssuedAt.Compare(a.anchor.IssuedAt), bytes.Compare(a.anchor.ID[:], b.anchor.ID[:]))
	})
	export := anchors.NewExport()
	for _, e := range entries {
		export.Add(e.anchor, e.revocation, e.believed)
	}
	return export, nil
}

func checkExported(e wire.ExportedAnchor, subject identity.PublicKey) (*anchors.Attestation, error) {
	a, err := anchors.Parse(e.Attestation)
	switch r := e.Revocation; {
	case err != nil:
		return nil, err
	case !subject.IsZero() && a.Subject != subject:
		return nil, fmt.Errorf("%s is about another key", a.ID)
	case r == nil && e.Revoked, r != nil && (!r.Signed() || r.Anchor != a.ID || r.Issuer != a.Issuer):
		return nil, fmt.Errorf("%s lacks its issuer's signed revocation", a.ID)
	}
	return a, nil
}

// ImportAnchors sends any number of anchors, in batches, and returns a result
// for each. With an error come the results of the batches that were answered,
// and the call can be repeated. It needs an issuer's or admin's key.
func (c *Client) ImportAnchors(ctx context.Context, r wire.ImportRequest) ([]wire.ImportResult, error) {
	var results []wire.ImportResult
	for rest := r.Anchors; len(rest) > 0; rest = rest[len(r.Anchors):] {
		r.Anchors = nextBatch(rest)
		answer, err := callPatiently[wire.Imported](ctx, c, http.MethodPost, "/v1/anchors/import", r)
		if err != nil {
			return results, err
		}
		if len(answer.Results) != len(r.Anchors) {
			return results, fmt.Errorf("%s gave %d results for %d anchors", c.base, len(answer.Results), len(r.Anchors))
		}
		results = append(results, answer.Results...)
	}
	return results, nil
}

// nextBatch returns the first anchors, as many as one request holds.
func nextBatch(list []wire.ImportAnchor) []wire.ImportAnchor {
	size := len(`{"anchors":[],"publish":false,"sign_revocations":true}`)
	for i, entry := range list {
		size += len(`{"attestation":,"revocations":[]},`) + len(entry.Attestation)
		for _, revocation := range entry.Revocations {
			size += len(revocation) + len(",")
		}
		if i == wire.MaxImportAnchors || i > 0 && size > wire.MaxImportSize {
			return list[:i]
		}
	}
	return list
}

// ErrPlainHTTP is wrapped by the error of [Client.AdoptIssuer] or
// [Client.ImportWallet] if it would send secrets over a network in the clear.
var ErrPlainHTTP = errors.New("secrets are not sent over plain HTTP beyond loopback")

// AdoptIssuer hands the node the secrets of a Pact registry; key may be nil, or
// apiKey empty. It needs an admin's key, and can be repeated.
func (c *Client) AdoptIssuer(ctx context.Context, key *identity.PrivateKey, apiKey string) (wire.Adopted, error) {
	if !isConfidential(c.base) {
		return wire.Adopted{}, fmt.Errorf("%s: %w", c.base, ErrPlainHTTP)
	}
	r := wire.AdoptRequest{APIKey: apiKey}
	if key != nil {
		r.SecretKey = anchors.FormatSecretKey(key)
	}
	return call[wire.Adopted](ctx, c, http.MethodPost, "/v1/issuer", r)
}

// isConfidential knows the same loopback hosts that Go never sends to a proxy.
func isConfidential(base string) bool {
	u, err := url.Parse(base)
	return err == nil && (u.Scheme == "https" || u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback())
}
