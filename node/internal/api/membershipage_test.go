package api_test

import (
	"fmt"
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// cutOff stops all traffic between a node and some others.
func cutOff(n *nodetest.Node, others ...*nodetest.Node) {
	for _, other := range others {
		other.Admin.Post("/v1/peers/"+n.Info().PeerID+"/block", nil).Want(200, nil)
	}
	n.Admin.Await("/v1/status", 200, JSON{"peers": 0})
}

func TestMembershipMaxAgeShowsAnEjectionThatMayHaveBeenMissed(t *testing.T) {
	t.Parallel()
	nodes := nodetest.Mesh(t, 3)
	founder, home, reader := nodes[0], nodes[1], nodes[2]
	home.Admin.Register("bot", key1)
	home.Admin.Register("gone", key2)
	home.Admin.Post(nodetest.IdentityPath("gone")+"/revoke", nil).Want(200, nil)
	nodetest.Agree(nodes...)
	// A node asks its peers before it refuses, so any age can be met.
	reader.Public.Await("/v1/resolve/bot@n2?membership_max_age=1s", 200, JSON{"status": "active"})

	cutOff(founder, home, reader)
	founder.Admin.Post("/v1/peers/n2/eject", nil).Want(200, nil)
	reader.Public.Await("/v1/resolve/bot@n2?membership_max_age=1ms", 503, JSON{"code": "stale"})
	nodetest.Eventually(t, func() error { // the founder's last word may still be on its way
		heard := reader.Public.Get("/v1/peers").Text("peers.0.as_of")
		for _, path := range []string{"/v1/resolve/bot@n2?max_age=1h", "/v1/resolve/bot@n2", "/v1/agents/bot@n2/history", "/v1/status"} {
			if got := reader.Public.Get(path).Want(200, nil).Text("membership_as_of"); got != heard {
				return fmt.Errorf("%s is as of %s, and the founder as of %s", path, got, heard)
			}
		}
		return nil
	})
	did := key1.Public().DID()
	for _, path := range []string{"/v1/resolve/bot@n2", "/v1/resolve/" + did, "/v1/resolve/bot@n4", "/1.0/identifiers/" + did} {
		reader.Public.Get(path+"?membership_max_age=1ms").Refused(503, "stale", "membership_max_age")
		reader.Public.Get(path+"?membership_max_age=-1").Refused(400, "invalid", "membership_max_age must be")
	}
	reader.Public.Get("/v1/resolve/bot@n2?membership_max_age=1h").Want(200, JSON{"status": "active"})
	reader.Public.Get("/v1/resolve/gone@n2?membership_max_age=1ms").Want(200, JSON{"status": "revoked"})
}

func TestIdentityAndVerifyHeedBothAges(t *testing.T) {
	t.Parallel()
	home, reader := nodetest.Pair(t)
	home.Admin.Register("bot", key1)
	home.Admin.Register("gone", key2)
	home.Admin.Post(nodetest.IdentityPath("gone")+"/revoke", nil).Want(200, nil)
	nodetest.Agree(home, reader)
	path, signed := nodetest.IdentityPath("bot@n1"), JSON{"payload": JSON{}, "signature": nodetest.Sign(key1, []byte("{}"))}
	home.Stop()

	for _, age := range []string{"max_age", "membership_max_age"} {
		reader.Public.Await(path+"?"+age+"=0", 503, JSON{"code": "stale"})
		reader.Public.Post(path+"/verify?"+age+"=0", signed).Refused(503, "stale", age)
		reader.Public.Post(path+"/verify?"+age+"=1h", signed).Want(200, JSON{"valid": true})
		reader.Public.Get(path+"?"+age+"=soon").Refused(400, "invalid", age+" must be")
		reader.Public.Get(nodetest.IdentityPath("gone@n1")+"?"+age+"=0").Refused(404, "key_revoked", "revoked")
	}
}

func TestLoginAndBearerTokensHeedBothAges(t *testing.T) {
	t.Parallel()
	for setting, stopped := range map[string]int{"membership_max_age": 0, "max_age": 1} {
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			nodes := nodetest.Mesh(t, 3)
			home, n := nodes[1], nodes[2]
			home.Admin.Register("bot", key1)
			nodetest.Agree(nodes...)
			withSettings(t, "[login]\n"+setting+" = '1s'\n[login.allow]\nblog = ['*']")(&n.Options.Config)
			n.Stop().Start()
			bearer := bearing(t, n, key1, "bot")
			bearer.Await("/v1/whoami", 200, nil)

			nodes[stopped].Stop()
			nodetest.Eventually(t, func() error {
				byToken, byLogin := bearer.Get("/v1/whoami"), n.Public.Post("/v1/login", loginAnswer(n, "blog", key1))
				if byToken.At("code") != "stale" || byLogin.At("code") != "stale" {
					return fmt.Errorf("got %s and %s", byToken.Body, byLogin.Body)
				}
				return nil
			})
		})
	}
}
