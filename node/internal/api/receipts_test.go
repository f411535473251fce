package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() { allowedCallers["POST /v1/receipts"] = readers }

func TestAReceiptHasItsWitnessesOrIsAnError(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	key, digest := identitytest.Key("billing"), strings.Repeat("ab", 32)
	n1.Admin.Register("billing", key)
	nodetest.Agree(n1, n2)
	ask := func(more JSON) nodetest.Answer {
		return n2.Admin.Post("/v1/receipts", JSON{"query": key.Public().DID()}.With(more))
	}
	n1.Unchanged(func() {
		n2.Unchanged(func() {
			ask(JSON{"message_sha256": digest}).Want(200, JSON{
				"handle": "billing@n1", "status": "active", "message_sha256": digest, "signers": []any{n2.Info().PeerID, n1.Info().PeerID},
			})
		})
	})
	ask(JSON{"witnesses": 2}).Refused(503, "too_few_witnesses", "connected to 1 other")
	ask(JSON{"witnesses": -1}).Refused(400, "invalid", "witnesses")
	ask(JSON{"message_sha256": "ab"}).Refused(400, "invalid", "message_sha256")
	ask(JSON{"query": "nobody"}).Refused(404, "not_found", "nobody")

	n2.Admin.Post("/v1/keys/revoke", nodetest.Revocation(key)).Want(200, nil)
	ask(JSON{"witnesses": 0}).Refused(409, "not_active", "revoked")
}

func TestStrangersCannotUseUpTheReceiptsOfOthers(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("billing", identitytest.Key("billing"))
	request := JSON{"query": "billing", "witnesses": 0}
	for tries := 0; n.Admin.WithKey("").Post("/v1/receipts", request).Status != http.StatusTooManyRequests; tries++ {
		if tries == 5000 {
			t.Fatal("strangers are not limited")
		}
	}
	n.Admin.Post("/v1/receipts", request).Want(200, nil)
}
