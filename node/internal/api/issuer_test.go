package api_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{"POST /v1/issuer/rotate": admins, "POST /v1/issuer/revoke": admins})
}

func anchorsPath(key *identity.PrivateKey) string {
	return "/v1/anchors/by-subject/" + key.Public().Base58()
}

func checkNamed(t *testing.T, n *nodetest.Node, name string) wire.Check {
	t.Helper()
	var all wire.Checks
	if err := json.Unmarshal(n.Admin.Get("/v1/checks").Want(200, nil).Body, &all); err != nil {
		t.Fatal(err)
	}
	for _, check := range all.Checks {
		if check.Name == name {
			return check
		}
	}
	t.Fatalf("there is no check named %s: %v", name, all)
	return wire.Check{}
}

func TestTrustAndKeptAnswersFollowTheIssuersRotationAndRevocation(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	first := n1.Info().IssuerPublicKey
	n2.Admin.Post("/v1/trust", JSON{"issuer": "n1", "name": "KYB desk", "scopes": []string{"kyb_verified"}}).Want(200, nil)
	old := n1.Admin.Issue(key1)
	second := n1.Admin.Post("/v1/issuer/rotate", nil).Want(200, JSON{"previous_issuer_public_key_b58": first, "published_elsewhere": 0}).Text("issuer_public_key_b58")
	n1.Admin.Issue(key2)
	n1.Admin.Issue(key3, JSON{"anchor_type": "domain_verified"})
	nodetest.Agree(n1, n2)
	wantIssuers := func(key *identity.PrivateKey, issuers ...string) {
		t.Helper()
		want := []JSON{}
		for _, issuer := range issuers {
			want = append(want, JSON{"issuer_public_key_b58": issuer, "revoked": false})
		}
		for range 2 { // the second is a kept answer
			n2.Public.Get(anchorsPath(key)).Want(200, JSON{"anchors": want})
		}
	}
	wantIssuers(key1, first)
	wantIssuers(key2, second)
	wantIssuers(key3)
	n2.Public.Get("/v1/revocations/"+old).Want(200, JSON{"revoked": false, "issuer_replaced": nodetest.Absent})

	n1.Admin.Post("/v1/issuer/revoke", JSON{"key": first, "reissue": true}).
		Want(200, JSON{"revoked_issuer_public_key_b58": first, "issuer_public_key_b58": second, "reissue": JSON{"signed": 1}})
	nodetest.Agree(n1, n2)
	wantIssuers(key1)
	wantIssuers(key2)
	advice := "`idmesh trust add n1 --name 'KYB desk' --scopes kyb_verified`"
	if c := checkNamed(t, n2, "trust"); c.OK || !strings.Contains(c.Advice, advice) || !strings.Contains(c.Advice, second) {
		t.Errorf("got %+v", c)
	}
	n2.Admin.Post("/v1/trust", JSON{"issuer": "n1", "scopes": []string{"kyb_verified"}}).Want(200, nil)
	wantIssuers(key1, second)
	wantIssuers(key2, second)
	for _, n := range []*nodetest.Node{n1, n2} {
		if c := checkNamed(t, n, "trust"); !c.OK {
			t.Errorf("%s: got %+v", n.Info().Name, c)
		}
	}
}

func TestTheIssuersRoutesRefuseBadRequests(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Post("/v1/issuer", JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(key2)}).Want(200, nil)
	n.Admin.Post("/v1/issuer/rotate", JSON{"force": true}).Want(200, nil)
	n.Unchanged(func() {
		n.Admin.Post("/v1/issuer", JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(key2)}).Refused(409, "conflict", "has rotated from")
		n.Admin.Post("/v1/issuer/rotate", JSON{"key": "x"}).Refused(400, "invalid", "key")
		n.Admin.Post("/v1/issuer/revoke", JSON{"key": "x"}).Refused(400, "invalid", "key")
		n.Admin.Post("/v1/issuer/revoke", JSON{"key": ""}).Refused(400, "invalid", "key")
		n.Admin.Post("/v1/issuer/revoke", JSON{"keys": key2.Public()}).Refused(400, "invalid", "keys")
		n.Admin.Post("/v1/issuer/revoke", JSON{"imported": true}).Refused(400, "invalid", "needs reissue")
		n.Admin.Post("/v1/issuer/revoke", JSON{"key": key1.Public()}).Refused(404, "not_found", "never had")
	})
}
