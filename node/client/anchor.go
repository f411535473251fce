package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"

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
// issuers that the node trusts, or with all set, the others too.
func (c *Client) Anchors(ctx context.Context, subject identity.PublicKey, all bool) ([]Anchor, error) {
	path := "/v1/anchors/by-subject/" + subject.Base58()
	if all {
		path += "?include=expired,untrusted"
	}
	answer, err := call[wire.SubjectAnchors](ctx, c, http.MethodGet, path, nil)
	if err != nil {
		return nil, err
	}
	list := make([]Anchor, len(answer.Anchors))
	for i, entry := range answer.Anchors {
		if list[i].Attestation, err = anchors.Parse(entry); err != nil {
			return nil, fmt.Errorf("the node sent a bad anchor: %w", err)
		}
		if list[i].Attestation.Subject != subject {
			return nil, errors.New("the node sent an anchor about another key")
		}
		if err := json.Unmarshal(entry, &list[i].AnchorFlags); err != nil {
			return nil, fmt.Errorf("the node sent a bad anchor: %w", err)
		}
	}
	return list, nil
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

// RemoveTrust stops trusting an issuer, given by key, by its name in the list,
// or by member.
func (c *Client) RemoveTrust(ctx context.Context, issuer string) (anchors.Issuer, error) {
	return call[anchors.Issuer](ctx, c, http.MethodDelete, "/v1/trust/"+segment(issuer), nil)
}
