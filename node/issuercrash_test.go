package node_test

import (
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// Adopting the old key again leaves the vault as a crash does between the log's change and
// the vault's. So does a start whose environment still has a Pact registry's key.
func TestAStartPutsTheVaultBackInStepWithTheLog(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"/v1/issuer/rotate", "/v1/issuer/revoke"} {
		old, n := node.PactKeys{Issuer: identitytest.Key("pact")}, nodetest.Founder(t)
		adoptAndStart(t, n, old)
		next := n.Admin.Post(path, nil).Want(200, nil).Text("issuer_public_key_b58")
		trust, digest := n.Public.Get("/v1/trust").Body, n.Digest()
		adoptAndStart(t, n, old)
		if after := n.Public.Get("/v1/trust").Body; string(after) != string(trust) || n.Digest() != digest {
			t.Errorf("%s: the start changed the log, or the trust from %s to %s", path, trust, after)
		}
		n.Admin.Post("/v1/anchors/issue", nodetest.Anchor(pactSubject)).
			Want(201, nodetest.JSON{"anchor_attestation": nodetest.JSON{"issuer_public_key_b58": next}})
	}
}
