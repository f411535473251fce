package client

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// Revocations returns the page of the revocation list after a cursor, or the
// first if since is empty. It checks the signature; to know that it is your
// node's, compare Signer with what you expect.
func (c *Client) Revocations(ctx context.Context, since string) (wire.RevocationList, error) {
	data, err := c.get(ctx, "/v1/revocations?since="+url.QueryEscape(since))
	if err != nil {
		return wire.RevocationList{}, err
	}
	list, err := VerifyRevocations(data)
	if err == nil && list.Since != since {
		return wire.RevocationList{}, errors.New("the node sent another page of the revocation list than was asked for")
	}
	return list, err
}

// VerifyRevocations reads a page of the revocation list, however it arrived, and
// checks that its Signer signed it.
func VerifyRevocations(data []byte) (wire.RevocationList, error) {
	var list wire.RevocationList
	var fields map[string]jsontext.Value
	if errors.Join(json.Unmarshal(data, &list), json.Unmarshal(data, &fields)) != nil || list.Type != wire.RevocationListType {
		return wire.RevocationList{}, errors.New("that is not a revocation list")
	}
	delete(fields, "signature")
	text, badJSON := json.Marshal(fields)
	text, notCanonical := identity.Canonicalize(text)
	signer, badSigner := identity.ParsePublicKey(list.Signer)
	signature, badSignature := identity.ParseSignature(list.Signature)
	if errors.Join(badJSON, notCanonical, badSigner, badSignature) != nil || !signer.Verify(text, signature) {
		return wire.RevocationList{}, fmt.Errorf("the revocation list: %w", identity.ErrSignature)
	}
	return list, nil
}
