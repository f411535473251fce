package node_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/internal/receipt"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestAWitnessSignsOnlyWhatItsOwnCopyAndClockSay(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	key, revoked := identitytest.Key("billing"), identitytest.Key("revoked")
	n.Admin.Register("billing", key)
	n.Admin.Register("intern", revoked)
	n.Admin.Post("/v1/keys/revoke", nodetest.Revocation(revoked)).Want(200, nil)
	self, _ := peer.Decode(n.Info().PeerID)
	billing, _ := identity.ParseAgentID("billing")
	intern, _ := identity.ParseAgentID("intern")

	for _, c := range []struct {
		change func(*receipt.Statement)
		want   string
	}{
		{func(*receipt.Statement) {}, ""},
		{func(s *receipt.Statement) { s.Mesh = "other" }, "another mesh"},
		{func(s *receipt.Statement) { s.Time = s.Time.Add(-time.Hour) }, "clock"},
		{func(s *receipt.Statement) { s.Time = s.Time.Add(time.Hour) }, "clock"},
		{func(s *receipt.Statement) { s.Agent = intern }, "only an active key"},
		{func(s *receipt.Statement) { s.Handle = "billing@globex" }, "only an active key"},
		{func(s *receipt.Statement) { s.Key = identitytest.Key("stranger").Public() }, "knows nothing"},
		{func(s *receipt.Statement) { s.Key, s.Agent, s.Handle = revoked.Public(), intern, "intern@n1" }, "revoked"},
	} {
		s := receipt.Statement{Mesh: n.Info().MeshID, Key: key.Public(), Agent: billing, Home: self, Handle: "billing@n1", Time: time.Now()}
		c.change(&s)
		signature, err := n.Cosign(t.Context(), s.Text())
		if signed := (receipt.Signature{Member: self, Bytes: signature}).Of(s); signed != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: signed is %t and the error %v, want %q", s.Text(), signed, err, c.want)
		}
	}
}
