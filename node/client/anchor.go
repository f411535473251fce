package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// IssueAnchor has the node sign an anchor. It needs an issuer's or admin's key.
func (c *Client) IssueAnchor(ctx context.Context, r wire.IssueRequest) (*anchors.Attestation, error) {
	if r.Payload == nil {
		r.Payload = []byte("{}")
	}
	issued, err := create[wire.Issued](ctx, c, "/v1/anchors/issue", r)
	if err != nil {
		return nil, err
	}
	return anchors.Parse(issued.Attestation)
}

// RevokeAnchor revokes one of the node's own anchors, and returns the
// revocation that stands.
func (c *Client) RevokeAnchor(ctx context.Context, id anchors.ID, reason string) (wire.AnchorRevocation, error) {
	answer, err := call[wire.RevokedAnchor](ctx, c, http.MethodPost, "/v1/anchors/revoke",
		wire.RevokeAnchorRequest{AnchorID: id.String(), Reason: reason})
	return answer.Revocation, err
}

// Anchor is an attestation, checked by this client, and what the node says of it.
type Anchor struct {
	Attestation *anchors.Attestation `json:"attestation"`
	wire.AnchorFlags
}

// Anchors returns the anchors of subject, newest first: the unexpired ones of
// issuers that the node trusts, or with all set, the others too. It asks for as many
// pages as there are.
func (c *Client) Anchors(ctx context.Context, subject identity.PublicKey, all bool) ([]Anchor, error) {
	query := url.Values{}
	if all {
		query.Set("include", "expired,untrusted")
	}
	byID := map[anchors.ID]Anchor{} // one that is revoked meanwhile comes again, on a later page
	for more := true; more; {
		page, err := callPatiently[wire.SubjectAnchors](ctx, c, http.MethodGet, "/v1/anchors/by-subject/"+subject.Base58()+"?"+query.Encode(), nil)
		if err != nil {
			return nil, err
		}
		for _, entry := range page.Anchors {
			a, err := parseAnchor(entry, subject)
			if err != nil {
				return nil, err
			}
			byID[a.Attestation.ID] = a
		}
		if more = page.More; more && page.Next <= query.Get("after") {
			return nil, fmt.Errorf("%s sends the same page again", c.base)
		}
		query.Set("after", page.Next)
	}
	list := slices.AppendSeq([]Anchor{}, maps.Values(byID))
	slices.SortFunc(list, func(a, b Anchor) int {
		x, y := a.Attestation, b.Attestation
		return cmp.Or(y.IssuedAt.Compare(x.IssuedAt), bytes.Compare(x.ID[:], y.ID[:]))
	})
	return list, nil
}

func parseAnchor(entry []byte, subject identity.PublicKey) (a Anchor, err error) {
	if a.Attestation, err = anchors.Parse(entry); err == nil {
		err = json.Unmarshal(entry, &a.AnchorFlags)
	}
	if err != nil {
		return a, fmt.Errorf("the node sent a bad anchor: %w", err)
	}
	if a.Attestation.Subject != subject {
		return a, errors.New("the node sent an anchor about another key")
	}
	return a, nil
}

// AnchorStatus asks whether the anchor's issuer has revoked it. It works
// against a Pact registry too. An error means unknown, never "not revoked".
func (c *Client) AnchorStatus(ctx context.Context, a *anchors.Attestation) (wire.AnchorStatus, error) {
	data, err := c.get(ctx, "/v1/revocations/"+a.ID.String()+"?issuer="+a.Issuer.Base58())
	if err != nil {
		return wire.AnchorStatus{}, err
	}
	var status wire.AnchorStatus
	var stated struct {
		Revoked *bool `json:"revoked"`
	}
	if json.Unmarshal(data, &stated) != nil || stated.Revoked == nil || json.Unmarshal(data, &status) != nil {
		return wire.AnchorStatus{}, fmt.Errorf("%s does not say whether the anchor is revoked", c.base)
	}
	return status, nil
}

// Trust returns the issuers that the node trusts.
func (c *Client) Trust(ctx context.Context) (anchors.Trust, error) {
	answer, err := call[wire.Trust](ctx, c, http.MethodGet, "/v1/trust", nil)
	return answer.Issuers, err
}

// AddTrust trusts an issuer, or replaces its scopes.
func (c *Client) AddTrust(ctx context.Context, r wire.TrustRequest) (anchors.Issuer, error) {
	return call[anchors.Issuer](ctx, c, http.MethodPost, "/v1/trust", r)
}

// RemoveTrust is [Client.RemoveIssuers], and returns only the first of them.
func (c *Client) RemoveTrust(ctx context.Context, issuer string) (anchors.Issuer, error) {
	return call[anchors.Issuer](ctx, c, http.MethodDelete, "/v1/trust/"+segment(issuer), nil)
}

// RemoveIssuers stops trusting a key, or every key of a name in the list or of a member.
func (c *Client) RemoveIssuers(ctx context.Context, issuer string) (wire.RemovedTrust, error) {
	return call[wire.RemovedTrust](ctx, c, http.MethodDelete, "/v1/trust/"+segment(issuer), nil)
}
