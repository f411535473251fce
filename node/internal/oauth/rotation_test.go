package oauth_test

import (
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
)

func TestAnOldKeyWorksOnlyWithinItsOverlap(t *testing.T) {
	t.Parallel()
	s, name := newServer(t), as("billing@n1")
	s.put("ledger", JSON{"token_life": "24h"})
	api, id := must(client.New(s.URL(), s.Admin.Key())), identitytest.Agent("billing")
	second, third := identitytest.Key("billing 2"), identitytest.Key("billing 3")
	before, delegated := tokenOf(s.ask(assertion(billing, name))), grant(billing, helpers[0])

	must(api.RotateWithOverlap(t.Context(), id, billing, second, time.Time{}, time.Hour))
	s.wantActive(before)
	for _, token := range []string{tokenOf(s.ask(assertion(billing, name))), tokenOf(s.exchange(helpers[0], delegated))} {
		if claims := partOf(token, 1); claims["did"] != billing.Public().DID() || claims["exp"].(float64) > float64(in(time.Hour)) {
			t.Errorf("the old key's token says %v", claims)
		}
	}
	after := tokenOf(s.ask(assertion(second, name)))
	s.introspect(after).Want(200, JSON{"active": true, "sub": partOf(before, 1)["sub"], "did": second.Public().DID()})

	must(api.Rotate(t.Context(), id, second, third, time.Time{}))
	s.wantInactive(after)
	s.refused(s.ask(assertion(second, name)), "invalid_client", "active key")
	s.refused(s.ask(assertion(second)), "invalid_client", "active key")
	tokenOf(s.ask(assertion(third, name)))
}
