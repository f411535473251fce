package oauth_test

import (
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// chainOfGrants returns those from billing to each helper in turn.
func chainOfGrants() (grants []string) {
	from, parent := billing, JSON{}
	for _, to := range helpers {
		grants = append(grants, grant(from, to, parent))
		from, parent = to, JSON{"parent": grants[len(grants)-1]}
	}
	return grants
}

func TestRevokingAKeyEndsAllBelowIt(t *testing.T) {
	t.Parallel()
	s, grants := newServer(t), chainOfGrants()
	var tokens []string
	for i := range 4 {
		tokens = append(tokens, tokenOf(s.exchange(helpers[i], grants[i]).Want(200, JSON{
			"scope": "read", "issued_token_type": "urn:ietf:params:oauth:token-type:access_token",
		})))
	}
	s.refused(s.exchange(helpers[4], grants[4]), "invalid_request", "limit of 4")
	s.introspect(tokens[1]).Want(200, JSON{
		"active": true, "sub": "billing@" + s.Info().PeerID, "did": billing.Public().DID(), "client_id": helpers[1].Public().DID(),
		"act": JSON{"sub": "helper-2@" + s.Info().PeerID, "act": JSON{"handle": "helper-1@n1", "act": nodetest.Absent}},
	})

	s.revoke(helpers[1])
	s.wantActive(tokens[0])
	for _, token := range tokens[1:] {
		s.wantInactive(token)
	}
	s.refused(s.exchange(helpers[1], grants[1]), "invalid_client", "active key")
	s.refused(s.exchange(helpers[3], grants[3]), "invalid_request", "not the active key")
	tokenOf(s.exchange(helpers[0], grants[0]))
	s.revoke(billing)
	s.wantInactive(tokens[0])
}

func TestADelegateGetsNoMoreThanTheGrantAndTheServiceGive(t *testing.T) {
	t.Parallel()
	s, helper := newServer(t), helpers[0]
	s.put("ledger", JSON{"token_life": "24h"})
	wide := grant(billing, helper, JSON{"scope": "admin read", "aud": ledger + "/"})
	token := tokenOf(s.exchange(helper, wide, "resource", ledger).Want(200, JSON{"scope": "read"}))
	s.introspect(token).Want(200, JSON{"exp": grantsEnd, "grant_exp": grantsEnd})
	s.refused(s.exchange(helper, wide, "scope", "admin"), "invalid_scope", "not granted")
	s.refused(s.exchange(helper, wide, "scope", "write"), "invalid_scope", "not granted")
	s.exchange(helper, grant(billing, helper, JSON{"scope": nil})).Want(200, JSON{"scope": nodetest.Absent})

	s.refused(s.ask(assertion(helper)), "unauthorized_client", "may not use")
	s.refused(s.exchange(outsider, grant(billing, outsider)), "unauthorized_client", "delegates")
	s.refused(s.exchange(helper, grant(outsider, helper)), "unauthorized_client", "grantor")
	s.refused(s.exchange(helper, grant(billing, helper, JSON{"aud": mail})), "unauthorized_client", "delegates")
	s.refused(s.exchange(helper, grant(outsider, helper, JSON{"parent": grant(billing, outsider)})), "unauthorized_client", "delegates")
	s.put("ledger", JSON{"deny": []string{"helper-1"}})
	s.wantInactive(token)
	s.refused(s.exchange(helpers[1], chainOfGrants()[1]), "unauthorized_client", "delegates")
}

func TestAGrantForAURLBelowAServiceDoesNotOpenIt(t *testing.T) {
	t.Parallel()
	s, helper := newServer(t), helpers[0]
	reports := grant(billing, helper, JSON{"aud": ledger + "/reports"})
	s.put("reports", JSON{"audience": ledger + "/reports"})
	s.introspect(tokenOf(s.exchange(helper, reports))).Want(200, JSON{"aud": ledger + "/reports"})

	s.Admin.Do("DELETE", "/v1/services/reports", nil).Want(200, nil)
	s.refused(s.exchange(helper, reports), "invalid_target", "own audience")
	s.refused(s.exchange(helper, reports, "resource", ledger), "invalid_target", "own audience")
	s.refused(s.exchange(helper, grant(billing, helper, JSON{"aud": ledger + "/?tenant=a"})), "invalid_target", "own audience")
	tokenOf(s.exchange(helper, grant(billing, helper, JSON{"aud": "https://Ledger.example.org:443/"}), "resource", ledger+"/mcp"))
}

func TestBadGrants(t *testing.T) {
	t.Parallel()
	s, first, client := newServer(t), helpers[0], helpers[1]
	below := JSON{"parent": grant(billing, first)}
	claims, wallet := grantClaims(billing, client), identitytest.Wallet("billing")
	for text, cause := range map[string]string{
		grant(first, client, below, JSON{"scope": "read write"}): "'write', which its parent lacks",
		grant(first, client, below, JSON{"exp": grantsEnd + 1}):  "outlasts its parent",
		grant(first, client, below, JSON{"aud": mail}):           "its parent is for",
		grant(helpers[2], client, below):                         "its parent was given to",
		grant(first, client, JSON{"parent": "x"}):                "a grant above it is not a signed JWT",

		grant(first, client, JSON{"parent": signJWT(first.Sign, grantHeader, grantClaims(billing, first))}): "a grant above it is not signed",
		grant(first, client, JSON{"parent": grant(billing, first, JSON{"exp": in(-time.Second)})}):          "a grant above it expired",

		grant(billing, first):                                     "was given to",
		grant(client, client):                                     "to itself",
		grant(wallet, client):                                     "Ed25519 key",
		grant(identitytest.Key("stranger"), client):               "not the active key",
		grant(billing, client, JSON{"iss": "billing@n1"}):         "did:key",
		grant(billing, client, JSON{"exp": in(25 * time.Hour)}):   "lasts longer",
		grant(billing, client, JSON{"exp": in(-time.Second)}):     "expired",
		grant(billing, client, JSON{"jti": nil}):                  "must have the claims",
		grant(billing, client, JSON{"scope": "a\\b"}):             "bad scope",
		grant(billing, client, JSON{"aud": []string{ledger, ""}}): "one audience",

		signJWT(client.Sign, grantHeader, claims):                                                "not signed by the key in its iss",
		signJWT(unsigned, grantHeader.With(JSON{"alg": "none"}), claims):                         "has the alg",
		signJWT(macBy(billing.Public().Bytes()), grantHeader.With(JSON{"alg": "HS256"}), claims): "has the alg",
	} {
		s.refused(s.exchange(client, text), "invalid_request", cause)
	}
	good := grant(billing, client)
	s.refused(s.exchange(client, good, "resource", mail), "invalid_target", "one service")
	s.refused(s.exchange(client, grant(billing, client, JSON{"aud": "https://other.example"})), "invalid_target", "no service")
	s.refused(s.exchange(client, ""), "invalid_request", "subject_token")
	s.refused(s.exchange(client, good, "subject_token_type", "urn:ietf:params:oauth:token-type:access_token"), "invalid_request", "subject_token_type")
	s.refused(s.exchange(client, good, "actor_token", good), "invalid_request", "actor_token")
	s.refused(s.exchange(client, good, "requested_token_type", "urn:ietf:params:oauth:token-type:refresh_token"), "invalid_request", "requested_token_type")
	s.refused(s.exchange(client, good, "grant_type", "client_credentials", "resource", ledger), "unauthorized_client", "may not use")
	tokenOf(s.exchange(client, good))
}
