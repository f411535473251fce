package console_test

import (
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestTheReasonOfAForcedRevocationIsShownAsText(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	n.Admin.Post(nodetest.IdentityPath("bot")+"/revoke", JSON{"reason": "laptop <b>stolen</b>"}).Want(200, nil)
	newTab(t, n.URL()).open(lookUp("bot")).seeIn(".timeline", "Reason: laptop <b>stolen</b>")
}
