package api_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/p2p/journal"
)

func TestPeers(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	self := JSON{"name": "n1", "peer_id": n1.Info().PeerID, "role": "founder", "self": true}
	other := JSON{"name": "n2", "peer_id": n2.Info().PeerID, "role": "member", "self": false, "connected": true, "blocked": false}
	n1.Admin.Await("/v1/peers", 200, JSON{"peers": []JSON{self.With(JSON{"addresses": n1.Addresses()}), other.With(JSON{"addresses": n2.Addresses()})}})
	hidden := JSON{"addresses": nodetest.Absent}
	for _, caller := range []nodetest.Caller{n1.Public, n1.Public.WithKey("wrong"), n1.As("issuer")} {
		caller.Get("/v1/peers").Want(200, JSON{"peers": []JSON{self.With(hidden), other.With(hidden)}})
	}
}

func TestInvites(t *testing.T) {
	t.Parallel()
	n1 := nodetest.Founder(t)
	for ttl, want := range map[string]time.Duration{"": 24 * time.Hour, "90m": 90 * time.Minute} {
		began := time.Now().Truncate(time.Millisecond)
		a := n1.Admin.Post("/v1/invites", JSON{"ttl": ttl}).Want(201, JSON{"addresses": n1.Addresses(), "loopback_only": true})
		if made := timeAt(t, a, "expires_at").Add(-want); made.Before(began) || made.After(time.Now()) {
			t.Errorf("the invite does not last %s: %s", want, a.Body)
		}
	}
	refusals(n1, "/v1/invites", JSON{}, []fault{
		{JSON{"ttl": "0s"}, "ttl must be"},
		{JSON{"ttl": "721h"}, "at most 720h"},
		{JSON{"ttl": 3600}, "ttl must be a string"},
		{JSON{"name": "two words"}, "the name"},
		{JSON{"url": "ftp://example.org"}, "the URL"},
		{JSON{"expires": "1h"}, `no field "expires"`},
	})
	n1.Admin.Post("/v1/invites", JSON{"name": "N1"}).Refused(409, "conflict", "already taken")

	invite := n1.Admin.Post("/v1/invites", JSON{"name": "acme", "url": "https://id.example.org"}).Text("invite")
	n2 := nodetest.New(t).Init("its-own-choice", invite).Start()
	n2.Public.Await("/v1/peers", 200, JSON{"peers": []JSON{{"name": "acme", "url": "https://id.example.org", "self": true}, {"name": "n1"}}})
	n2.Admin.Post("/v1/invites", nil).Refused(403, "forbidden", "only the founder and stewards")
}

func TestAnInviteNamesTheAnnouncedAddress(t *testing.T) {
	t.Parallel()
	announced := []string{"/dns4/mesh.example.org/tcp/7421"} // which nobody dials
	n := nodetest.Founder(t, func(c *node.Config) { c.P2P.Announce = announced })
	n.Admin.Post("/v1/invites", nil).Want(201, JSON{"addresses": announced, "loopback_only": false})
}

func TestStewards(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	for _, verb := range []string{"promote", "demote", "eject"} {
		n2.Admin.Post("/v1/peers/n1/"+verb, nil).Refused(403, "forbidden", "only the founder")
		for _, stranger := range []string{"n9", journal.PeerID(key1.Public()).String()} {
			n1.Admin.Post("/v1/peers/"+stranger+"/"+verb, nil).Refused(404, "not_found", "no such member")
		}
	}
	n1.Admin.Post("/v1/peers/n2/demote", nil).Refused(403, "forbidden", "never been a steward")

	n1.Admin.Post("/v1/peers/n2/promote", nil).Want(200, JSON{"name": "n2", "role": "steward"})
	n1.Unchanged(func() { n1.Admin.Post("/v1/peers/n2/promote", nil).Want(200, JSON{"role": "steward"}) })
	nodetest.Agree(n1, n2)
	n2.Admin.Post("/v1/peers/n1/eject", nil).Refused(403, "forbidden", "the founder cannot be ejected")
	n3 := nodetest.New(t).Init("n3", n2.Invite()).Start()
	n1.Public.Await("/v1/resolve/"+n3.Info().IssuerPublicKey, 200, nil)

	n1.Admin.Post("/v1/peers/n2/demote", nil).Want(200, JSON{"role": "member"})
	nodetest.Agree(n1, n2, n3)
	n2.Admin.Post("/v1/invites", nil).Refused(403, "forbidden", "only the founder and stewards")
	n3.Public.Get("/v1/status").Want(200, JSON{"role": "member", "members": 3})

	n1.Admin.Post("/v1/peers/n2/demote", JSON{"height": 0}).Want(200, nil) // its admission of n3 is past this cut
	n1.Public.Get("/v1/status").Want(200, JSON{"members": 2})
}

func TestRename(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n2.Admin.Register("bot", key1)
	nodetest.Agree(n1, n2)
	refusals(n1, "/v1/peers/n2/rename", JSON{}, []fault{
		{JSON{}, "give a name, a url or both"},
		{JSON{"name": ""}, "the name"},
		{JSON{"name": "a@b"}, "the name"},
		{JSON{"url": "example.org"}, "the URL"},
		{JSON{"name": "acme", "URL": ""}, `no field "URL"`},
	})
	n1.Admin.Post("/v1/peers/n2/rename", JSON{"name": "n1"}).Refused(409, "conflict", "already taken")

	id, err := peer.Decode(n2.Info().PeerID)
	if err != nil {
		t.Fatal(err)
	}
	const url = "https://id.example.org"
	n1.Admin.Post("/v1/peers/"+peer.ToCid(id).String()+"/rename", JSON{"url": url}).Want(200, JSON{"name": "n2", "url": url})
	n1.Admin.Post("/v1/peers/"+id.String()+"/rename", JSON{"name": "acme"}).Want(200, JSON{"name": "acme", "url": url})
	n1.Admin.Post("/v1/peers/acme/rename", JSON{"url": ""}).Want(200, JSON{"name": "acme", "url": nodetest.Absent})

	n1.Public.Get("/v1/resolve/bot@acme").Want(200, JSON{"agents": []JSON{{"handle": "bot@acme"}}})
	n1.Public.Get("/v1/resolve/bot@n2").Refused(404, "not_found", "no such member")
	n2.Public.Await("/v1/status", 200, JSON{"name": "acme"})
	if name := n2.Info().Name; name != "acme" {
		t.Errorf("the node calls itself %q", name)
	}
}

func TestEject(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n2.Admin.Register("bot", key1)
	n2.Admin.Register("late", key2)
	nodetest.Agree(n1, n2)
	refusals(n1, "/v1/peers/n2/eject", JSON{}, []fault{
		{JSON{"height": -1}, "height must be a whole number"},
		{JSON{"before": "yesterday"}, "before must be a time"},
		// If it were ignored, this slip would keep an intruder's blocks.
		{JSON{"heigth": 1}, `no field "heigth"`},
	})

	n1.Admin.Post("/v1/peers/n2/eject", nil).Want(200, JSON{"name": "n2", "role": "ejected"})
	n1.Public.Await("/v1/status", 200, JSON{"members": 1, "peers": 0})
	n1.Public.Get("/v1/resolve/late@n2?max_age=1ms").Want(200, JSON{"status": "orphaned"})
	n1.Public.Get(nodetest.IdentityPath("bot@n2")).Refused(404, "key_orphaned", "no active key")
	n1.Admin.Post("/v1/peers/n2/promote", nil).Refused(409, "conflict", "final")

	n1.Admin.Post("/v1/peers/n2/eject", JSON{"height": 2}).Want(200, nil)
	n1.Public.Get("/v1/resolve/late@n2").Refused(404, "not_found", "no key")
	n1.Public.Get("/v1/resolve/bot@n2").Want(200, JSON{"status": "orphaned"})
	n1.Admin.Post("/v1/peers/n2/eject", JSON{"before": "2020-01-01T00:00:00Z"}).Want(200, nil)
	n1.Public.Get("/v1/resolve/bot@n2").Refused(404, "not_found", "no key")
}

func TestBlock(t *testing.T) {
	t.Parallel()
	nodes := nodetest.Mesh(t, 3)
	n1, n2 := nodes[0], nodes[1]
	n1.Admin.Post("/v1/peers/n1/block", nil).Refused(400, "invalid", "itself")
	n1.Admin.Post("/v1/peers/n9/block", nil).Refused(404, "not_found", "no such member")
	n1.Admin.Post("/v1/peers/11/block", nil).Refused(404, "not_found", "no such member") // to libp2p, a peer id
	stranger := journal.PeerID(key1.Public()).String()
	n1.Admin.Post("/v1/peers/"+stranger+"/block", nil).Want(200, JSON{"peer_id": stranger, "blocked": true})

	n1.Unchanged(func() { n1.Admin.Post("/v1/peers/n2/block", nil).Want(200, JSON{"name": "n2", "blocked": true}) })
	n1.Public.Await("/v1/peers", 200, JSON{"peers": []JSON{{}, {"connected": false, "blocked": true}, {"connected": true}}})
	n2.Admin.Register("bot", key1)
	n1.Public.Await("/v1/resolve/bot@n2", 200, JSON{"status": "active"}) // by way of n3

	n1.Admin.Post("/v1/peers/n2/unblock", nil).Want(200, JSON{"blocked": false})
	n1.Public.Await("/v1/status", 200, JSON{"peers": 2})
}
