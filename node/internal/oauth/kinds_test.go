package oauth_test

import (
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// Each kind of JWT is made so that it is good for its own use, and as near as it can be
// to the others: billing or the node signs it, always by EdDSA, and the service has the
// node's own peer id as its audience.
func TestNoKindOfJWTPassesForAnother(t *testing.T) {
	t.Parallel()
	s, helper := newServer(t), helpers[0]
	self, api := s.Info().PeerID, must(client.New(s.URL(), ""))
	s.Admin.Post("/v1/peers/n1/rename", JSON{"url": issuer}).Want(200, nil)
	s.put("self", JSON{"audience": self, "token_alg": "EdDSA"})
	did, operator := billing.Public().DID(), identitytest.Wallet("operator")
	offer := s.Public.Post("/admin/shadow/challenge", JSON{"scope": "auth"}).Want(200, nil)
	session := s.Public.Post("/admin/shadow/verify", JSON{"nonce": offer.Text("nonce"), "signature": nodetest.Sign(operator, []byte(offer.Text("message")))})

	tokens := map[string]string{
		"assertion": signJWT(billing.Sign, JSON{"alg": "EdDSA", "typ": "JWT", "kid": did}, assertionClaims(did)),
		"grant":     signJWT(billing.Sign, grantHeader.With(JSON{"kid": did}), grantClaims(billing, helper).With(JSON{"aud": self})),
		"access":    tokenOf(s.ask(assertion(billing), "resource", self)),
		"login":     must(api.Login(t.Context(), self, billing)).Token,
		"CANONIC":   must(identity.SignToken(billing, identitytest.Agent("billing"), issuer, time.Now(), 5*time.Minute)),
		"oracle":    session.Want(200, nil).Text("jwt"),
	}
	bearer := func(token string) nodetest.Caller { return s.Public.With("Authorization", "Bearer "+token) }
	uses := map[string]func(token string, own bool){
		"assertion": func(token string, own bool) { s.wantIf(own, s.ask(token), 401, "invalid_client") },
		"grant":     func(token string, own bool) { s.wantIf(own, s.exchange(helper, token), 400, "invalid_request") },
		"access":    func(token string, own bool) { s.introspect(token).Want(200, JSON{"active": own}) },
		"CANONIC":   func(token string, own bool) { s.wantIf(own, bearer(token).Get("/v1/whoami"), 401, "unauthorized") },
		"login": func(token string, own bool) {
			if _, err := identity.VerifyPass(token, self, time.Now(), must(api.LoginKeys(t.Context()))...); (err == nil) != own {
				t.Errorf("as a login token, %v gives %v", partOf(token, 1), err)
			}
		},
		"oracle": func(token string, own bool) {
			// Its own token gets as far as the look-up of the wallet, which billing lacks.
			bearer(token).Post("/vault/sign/billing", JSON{"message": "hello"}).Want(map[bool]int{true: 404, false: 401}[own], nil)
		},
	}
	for use, try := range uses {
		for kind, token := range tokens {
			try(token, kind == use)
		}
	}

	// Even its signer cannot make one token that is of two kinds.
	canonic := JSON{"user": "billing", "nonce": "n"}
	both := signJWT(billing.Sign, JSON{"alg": "EdDSA", "kid": did}, assertionClaims(did).With(canonic))
	uses["CANONIC"](both, true)
	uses["assertion"](both, false)
	uses["grant"](grant(billing, helper, canonic), false)
	uses["assertion"](signJWT(billing.Sign, grantHeader, assertionClaims(did)), false)
	uses["grant"](signJWT(billing.Sign, JSON{"alg": "EdDSA", "typ": "JWT"}, grantClaims(billing, helper)), false)
}

func (s server) wantIf(success bool, a nodetest.Answer, status int, code string) {
	s.t.Helper()
	if success {
		a.Want(200, nil)
	} else {
		a.Refused(status, code, "")
	}
}
