//go:build compat

package compat

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// The first release cannot read an issuer's rotation. It reads all the rest of an issuer's
// succession, and answers upgrade_required about the anchors of a key that has rotated.
func TestIssuerSuccession(t *testing.T) {
	ctx, c := t.Context(), newCluster(t, current, releases[0].version)
	issuer, old := adminOf(t, c.nodes[0]), adminOf(t, c.nodes[1])
	before, after := identitytest.Key("before"), identitytest.Key("after")
	// goodAnchors is the number about the agent's present key, as the second node sees it.
	goodAnchors := func(want int) error {
		list, err := old.Anchors(ctx, after.Public(), false)
		if err == nil && len(list) != want {
			err = fmt.Errorf("there are %d anchors, want %d", len(list), want)
		}
		return err
	}
	_, err := old.Register(ctx, witness, before, time.Time{})
	must(t, errors.Join(err, c.Wait(ctx, patience)))
	_, err = issuer.IssueAnchor(ctx, wire.IssueRequest{Subject: before.Public().Base58(), Type: string(anchors.KYBVerified), Follow: true})
	must(t, err)
	_, err = old.Rotate(ctx, witness, before, after, time.Time{})
	must(t, errors.Join(err, eventually(ctx, func() error { return goodAnchors(1) })))

	_, err = issuer.RevokeIssuer(ctx, wire.RevokeIssuerRequest{Reissue: true})
	must(t, errors.Join(err, c.Wait(ctx, patience), goodAnchors(0)))
	_, err = old.AddTrust(ctx, wire.TrustRequest{Issuer: "n1"})
	must(t, errors.Join(err, goodAnchors(1)))

	_, err = issuer.RotateIssuer(ctx, wire.RotateIssuerRequest{})
	mustFail(t, err, "n2 knows only rules 1")
	must(t, errors.Join(c.Wait(ctx, patience), goodAnchors(1)))
	_, err = issuer.RotateIssuer(ctx, wire.RotateIssuerRequest{Force: true})
	must(t, errors.Join(err, c.Wait(ctx, patience)))
	if refusal, ok := errors.AsType[*client.Error](goodAnchors(1)); !ok || refusal.Code != "upgrade_required" {
		t.Fatalf("after a rotation that it cannot read, the old node gave %v", goodAnchors(1))
	}

	// Its trust list, which names no member, follows the rotation once it is upgraded.
	_, err = issuer.IssueAnchor(ctx, wire.IssueRequest{Subject: after.Public().Base58(), Type: string(anchors.KYBVerified)})
	must(t, errors.Join(err, c.Stop(ctx, "n2"), c.start(ctx, "n2", current), c.Wait(ctx, patience), goodAnchors(2)))
}
