package client_test

import (
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestMembership(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	n1 := nodetest.Founder(t)
	c := admin(t, n1)
	nodetest.New(t).Init("n2", ok(c.Invite(ctx, wire.InviteRequest{TTL: "1h", URL: "https://id.example.org"}))(t).Invite)
	if got := ok(c.Status(ctx))(t); got.Name != "n1" || got.Members != 2 {
		t.Errorf("got %+v", got)
	}

	want := func(got wire.Peer, name, role string, blocked bool) {
		t.Helper()
		if got.Name != name || got.Role != role || got.Blocked != blocked || got.URL != "https://id.example.org" {
			t.Errorf("got %+v", got)
		}
	}
	want(ok(c.Promote(ctx, "n2"))(t), "n2", "steward", false)
	want(ok(c.Block(ctx, "n2"))(t), "n2", "steward", true)
	want(ok(c.Demote(ctx, "n2", wire.Cut{}))(t), "n2", "member", true)
	want(ok(c.Unblock(ctx, "n2"))(t), "n2", "member", false)
	want(ok(c.Rename(ctx, "n2", wire.Rename{Name: new("acme")}))(t), "acme", "member", false)
	want(ok(c.Eject(ctx, "acme", wire.Cut{Height: new(uint64(0))}))(t), "acme", "ejected", false)
	want(ok(c.Peers(ctx))(t)[0], "acme", "ejected", false)
}

func TestAPIKeys(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	c := admin(t, nodetest.Founder(t))
	made := ok(c.CreateAPIKey(ctx, wire.APIKeyRequest{Scope: "admin", Note: "ci"}))(t)
	holder := c.WithAPIKey(made.Key)
	if got := ok(holder.APIKeys(ctx))(t); len(got) != 1 || got[0].ID != made.ID || got[0].Note != "ci" {
		t.Errorf("got %+v", got)
	}
	ok(holder.RevokeAPIKey(ctx, made.ID))(t)
	wantRefusal(t, errorOf(holder.APIKeys(ctx)), 401, "unauthorized")
}
