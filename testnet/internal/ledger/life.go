package ledger

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Kind says what a write does.
type Kind string

const (
	registration     Kind = "registration"
	anchoring        Kind = "anchor"
	rotation         Kind = "rotation"
	anchorRevocation Kind = "anchor revocation"
	ownRevocation    Kind = "revocation"
	forcedRevocation Kind = "forced revocation"
)

// Kinds lists every kind of write in the load.
var Kinds = []Kind{registration, anchoring, rotation, anchorRevocation, ownRevocation, forcedRevocation}

// Write is one that a node has acknowledged. Its effect must show on that node
// from then on, and on every node in the end.
type Write struct {
	Node int // from 0
	Kind Kind
	Key  identity.PublicKey // whose answer it changes

	holds request
}

// Check fails unless the write's effect shows at a node.
func (w Write) Check(ctx context.Context, api *client.Client) error {
	if err := w.holds(ctx, api); err != nil {
		return fmt.Errorf("the %s of %s, which n%d acknowledged, is missing: %w", w.Kind, w.Key.DID(), w.Node+1, err)
	}
	return nil
}

type request func(context.Context, *client.Client) error

// step is a write that has yet to be sent.
type step struct {
	Write
	send request
}

// life returns the steps of one agent, from its registration to its revocation.
func life(id identity.AgentID, home, nodes int, random *rand.Rand) []step {
	first, second := identity.GenerateKey(identity.Ed25519), identity.GenerateKey(identity.Ed25519)
	issuer := random.IntN(nodes)
	var anchor *anchors.Attestation
	anchorIs := func(revoked bool) request {
		return func(ctx context.Context, api *client.Client) error {
			list, err := api.Anchors(ctx, anchor.Subject, true)
			if err == nil && !slices.ContainsFunc(list, func(a client.Anchor) bool { return a.Attestation.ID == anchor.ID && (a.Revoked || !revoked) }) {
				err = fmt.Errorf("its anchors are %+v", list)
			}
			return err
		}
	}
	end := step{Write{random.IntN(nodes), ownRevocation, second.Public(), keyIs(second, identity.Revoked)}, func(ctx context.Context, api *client.Client) error {
		_, err := api.RevokeKey(ctx, second)
		return err
	}}
	if random.IntN(2) == 0 {
		end = step{Write{home, forcedRevocation, second.Public(), keyIs(second, identity.Revoked)}, func(ctx context.Context, api *client.Client) error {
			_, err := api.ForceRevoke(ctx, id, "")
			return err
		}}
	}
	return []step{
		{Write{home, registration, first.Public(), keyIs(first, identity.Active, identity.Rotated)}, func(ctx context.Context, api *client.Client) error {
			_, err := api.Register(ctx, id, first, time.Time{})
			return err
		}},
		{Write{issuer, anchoring, first.Public(), anchorIs(false)}, func(ctx context.Context, api *client.Client) (err error) {
			anchor, err = api.IssueAnchor(ctx, wire.IssueRequest{Subject: first.Public().Base58(), Type: string(anchors.KYBVerified)})
			return err
		}},
		{Write{home, rotation, first.Public(), keyIs(first, identity.Rotated)}, func(ctx context.Context, api *client.Client) error {
			_, err := api.Rotate(ctx, id, first, second, time.Time{})
			return err
		}},
		{Write{issuer, anchorRevocation, first.Public(), anchorIs(true)}, func(ctx context.Context, api *client.Client) error {
			_, err := api.RevokeAnchor(ctx, anchor.ID, "")
			return err
		}},
		end,
	}
}

// keyIs checks for one of the statuses that later writes could lead to.
func keyIs(key *identity.PrivateKey, statuses ...identity.Status) request {
	return func(ctx context.Context, api *client.Client) error {
		found, err := api.Resolve(ctx, key.Public().DID(), 0)
		if err == nil && !slices.Contains(statuses, found.Status) {
			err = fmt.Errorf("it is %s", found.Status)
		}
		return err
	}
}
