package minting_test

import (
	"fmt"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestOnlyAGoodAnchorIsRecorded(t *testing.T) {
	w := ready(t)
	n2, key := w.join(false), identitytest.Key("bot")
	good, revoked := w.Admin.Issue(key), w.Admin.Issue(key, JSON{"display_name": "revoked"})
	untrusted, anothers := n2.Admin.Issue(key), w.Admin.Issue(identitytest.Key("other"))
	w.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": revoked}).Want(200, nil)
	nodetest.Agree(w.Node, n2)
	attest := func(anchor string) nodetest.Answer {
		return w.Admin.Post("/v1/chains/base/attestations", JSON{"agent_id": "bot", "anchor_id": anchor})
	}
	attest(good).Refused(409, "conflict", "mint one first")
	w.mint("bot", "base")
	attest(revoked).Refused(409, "conflict", "has revoked it")
	attest(untrusted).Refused(409, "conflict", "does not trust")
	attest(anothers).Refused(409, "conflict", "no such anchor")
	nodetest.Eventually(t, func() error {
		if status := attest(good).Want(200, nil).Text("status"); status != "final" {
			return fmt.Errorf("the attestation is %s", status)
		}
		return nil
	})
	if token := must(w.onBase("bot")); token.Attestors != 1 {
		t.Errorf("the token is %+v", token)
	}
	w.Public.Get("/idnft/bot").Want(200, JSON{"anchors": []JSON{{}, {}, {}}})
}
