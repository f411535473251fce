package api_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{"GET /v1/anchors/export": readers, "POST /v1/anchors/import": issuers, "POST /v1/issuer": admins})
}

var pactIssuer = identitytest.Key("a Pact registry")

// foreignAnchor is about subject, by pactIssuer, and differs for each ms.
func foreignAnchor(t *testing.T, subject *identity.PrivateKey, ms int64) *anchors.Attestation {
	t.Helper()
	a, err := anchors.Issue(pactIssuer, anchors.Request{Subject: subject.Public(), Type: anchors.KYBVerified, Payload: []byte("{}")}, time.UnixMilli(ms))
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func signedRevocation(t *testing.T, key *identity.PrivateKey, a *anchors.Attestation, ms int64) anchors.Revocation {
	t.Helper()
	r, err := anchors.Revoke(key, a.ID, time.UnixMilli(ms), "signed")
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func importEntry(a *anchors.Attestation, revocations ...any) JSON {
	return JSON{"attestation": a, "revocations": revocations}
}

func importResults(results ...JSON) JSON { return JSON{"results": results} }

func taken(anchor, revocation bool) JSON {
	return JSON{"new_anchor": anchor, "new_revocation": revocation, "refused": nodetest.Absent}
}

func TestImportOfAnotherIssuersAnchors(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	good, revoked, doubted := foreignAnchor(t, key1, 3), foreignAnchor(t, key1, 2), foreignAnchor(t, key1, 1)
	request := listOf(importEntry(good), importEntry(revoked, signedRevocation(t, pactIssuer, revoked, 9), signedRevocation(t, pactIssuer, revoked, 8)))
	n1.Admin.Post("/v1/anchors/import", request).Want(200, importResults(taken(true, false), taken(true, true)))
	nodetest.Agree(n1, n2)
	for _, n := range []*nodetest.Node{n1, n2} {
		n.Unchanged(func() {
			n.Admin.Post("/v1/anchors/import", request).Want(200, importResults(taken(false, false), taken(false, false)))
		})
		n.Public.Get(bySubject).Want(200, listOf())
		n.Public.Get(bySubject+"?include=untrusted").Want(200, listOf(
			JSON{"anchor_id": good.ID, "revoked": false}, JSON{"anchor_id": revoked.ID, "revoked_at_ms": 8}))
	}

	forged := signedRevocation(t, pactIssuer, doubted, 1)
	forged.Reason = "altered"
	own := n1.Admin.Issue(key2)
	for cause, entry := range map[string]JSON{
		"lacks the issuer key":       importEntry(doubted, JSON{"anchor_id": doubted.ID}),
		"not by its issuer":          importEntry(doubted, signedRevocation(t, key3, doubted, 1)),
		"did not sign":               importEntry(doubted, forged),
		"of another anchor":          importEntry(doubted, signedRevocation(t, pactIssuer, good, 1)),
		"anchor_id is missing":       {"attestation": JSON{}},
		"neither an attestation nor": {},
		"knows no anchor":            importEntry(nil, JSON{"anchor_id": unknownAnchor}),
		"its issuer's own":           importEntry(nil, JSON{"anchor_id": own}),
	} {
		n1.Unchanged(func() {
			if a := n1.Admin.Post("/v1/anchors/import", listOf(entry)); !strings.Contains(a.Text("results.0.refused"), cause) {
				t.Errorf("%s does not say %q", a.Body, cause)
			}
		})
	}
	n1.Admin.Post("/v1/anchors/import", JSON{"pubish": false}).Refused(400, "invalid", "pubish")
	n1.Admin.Post("/v1/anchors/import", listOf(make([]JSON, 1001)...)).Refused(413, "too_large", "1000 anchors")
}

func TestImportWithoutPublishing(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	request := listOf(importEntry(foreignAnchor(t, key1, 1)))
	n.Unchanged(func() {
		for _, isNew := range []bool{true, false} {
			n.Admin.Post("/v1/anchors/import", request.With(JSON{"publish": false})).Want(200, importResults(taken(isNew, false)))
		}
	})
	n.Public.Get(bySubject+"?include=untrusted").Want(200, listOf(JSON{}))
	n.Public.Get("/v1/anchors/export?include=untrusted").Want(200, listOf())
	n.Public.Get("/v1/anchors/export?include=unpublished").Refused(401, "unauthorized", "API key")
	n.Admin.Post("/v1/anchors/import", request).Want(200, importResults(taken(true, false)))
	n.Public.Get("/v1/anchors/export?include=untrusted").Want(200, listOf(JSON{}))
	n.Admin.Get("/v1/anchors/export?include=untrusted,unpublished").Want(200, listOf(JSON{}))
}

func TestExportPagesHoldEachAnchorOnce(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	var published, all, aboutKey2 []string
	for i, subject := range slices.Repeat([]*identity.PrivateKey{key1, key2, key3}, 4) {
		id := n.Admin.Issue(subject, JSON{"display_name": fmt.Sprint(i), "publish": i < 9})
		if all = append(all, id); i < 9 {
			published = append(published, id)
		}
		if subject == key2 {
			aboutKey2 = append(aboutKey2, id)
		}
	}
	n.Admin.Post("/v1/anchors/import", listOf(importEntry(foreignAnchor(t, key2, 1)))).Want(200, nil)
	for query, want := range map[string][]string{
		"limit=2": published, "limit=1&include=unpublished": all, "include=unpublished": all,
		"limit=2&include=unpublished&subject=" + key2.Public().DID(): aboutKey2,
	} {
		var got []string
		for after := any(""); after != nodetest.Absent; {
			page := n.Admin.Get(fmt.Sprint("/v1/anchors/export?", query, "&after=", after)).Want(200, nil)
			for i := range page.At("anchors").([]any) {
				got = append(got, page.Text(fmt.Sprint("anchors.", i, ".attestation.anchor_id")))
			}
			after = page.At("next")
		}
		if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
	for query, cause := range map[string]string{"after=70": "earlier page", "limit=0": "from 1", "subject=": "empty", "include=all": "unpublished"} {
		n.Public.Get("/v1/anchors/export?"+query).Refused(400, "invalid", cause)
	}
}

func TestAdoptingAnIssuerKey(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	original, adopted := n1.Info().IssuerPublicKey, pactIssuer.Public().Base58()
	earlier := n1.Admin.Issue(key2)
	const apiKey = "the registry's own API key"
	secrets := JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(pactIssuer), "api_key": apiKey}
	n1.Admin.Post("/v1/issuer", secrets.With(JSON{"api_key": "a\nb"})).Refused(400, "invalid", "one line")
	n1.Admin.Post("/v1/issuer", secrets).Want(200, JSON{"issuer_public_key_b58": adopted, "previous_issuer_public_key_b58": original})
	n1.Unchanged(func() {
		n1.Admin.Post("/v1/issuer", secrets).Want(200, JSON{"previous_issuer_public_key_b58": nodetest.Absent})
	})
	n1.Public.Get("/v1/status").Want(200, JSON{"issuer_public_key_b58": adopted})
	if got := n1.Info().IssuerPublicKey; got != adopted {
		t.Errorf("Info has the issuer key %s", got)
	}
	nodetest.Agree(n1, n2)
	n2.Admin.Post("/v1/trust", JSON{"issuer": "n1"}).Want(200, JSON{"issuer_public_key_b58": adopted})

	a := foreignAnchor(t, key1, 1)
	unsigned := func(ms int) JSON { return JSON{"anchor_id": a.ID, "revoked_at_ms": ms} }
	request := listOf(importEntry(a, unsigned(6), unsigned(5))).With(JSON{"sign_revocations": true})
	n1.Admin.Post("/v1/anchors/import", request).Want(200, importResults(taken(true, true)))
	if got := n2.Public.Await(bySubject, 200, listOf(JSON{})); got.At("anchors.0.revoked_at_ms") != 5.0 {
		t.Errorf("the anchor arrived as %s", got.Body)
	}

	pact := n1.Stop().Start().Public.WithKey(apiKey)
	pact.Post("/v1/anchors/issue", nodetest.Anchor(key3)).Want(201, JSON{"anchor_attestation": JSON{"issuer_public_key_b58": adopted}})
	pact.Post("/v1/anchors/revoke", JSON{"anchor_id": earlier}).Want(200, nil)
	pact.Get("/v1/anchors/by-subject/"+key2.Public().Base58()).Want(200, listOf(JSON{"revoked": true}))
	pact.Get("/v1/apikeys").Refused(403, "forbidden", "scope issuer")
	if log := n1.Log(); strings.Contains(log, apiKey) || strings.Contains(log, anchors.FormatSecretKey(pactIssuer)) {
		t.Error("a secret is in the log")
	}

	n1.Admin.Post("/v1/keys/revoke", nodetest.Revocation(key3)).Want(200, nil)
	n1.Admin.Post("/v1/issuer", JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(key3)}).Refused(409, "conflict", "revoked itself")
}

func TestAnIssuerKeyThatRevokedItselfIsBelievedNowhere(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Post("/v1/issuer", JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(pactIssuer)}).Want(200, nil)
	status := "/v1/revocations/" + n.Admin.Issue(key1)
	n.Public.Get(status).Want(200, JSON{"issuer_revoked": nodetest.Absent})
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(pactIssuer)).Want(200, nil)

	n.Public.Get(status+"?issuer="+key2.Public().Base58()).Want(200, JSON{"revoked": false, "issuer_revoked": true})
	n.Public.Get("/v1/revocations/"+unknownAnchor+"?issuer="+pactIssuer.Public().Base58()).Want(200, JSON{"unknown": true, "issuer_revoked": true})
	n.Public.Get("/v1/trust").Want(200, JSON{"issuers": []JSON{{"name": "n1 (earlier key)"}}})
	n.Public.Get("/v1/anchors/export").Want(200, listOf())
}

func TestImportRefusesAnAnchorMarkedRevoked(t *testing.T) {
	t.Parallel()
	from, to := nodetest.Founder(t), nodetest.Founder(t)
	key := key1
	from.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": from.Admin.Issue(key)}).Want(200, nil)
	entry := from.Public.Get("/v1/anchors/by-subject/" + key.Public().Base58()).At("anchors.0")
	to.Unchanged(func() {
		to.Admin.Post("/v1/anchors/import", JSON{"anchors": []JSON{{"attestation": entry}}}).Want(200, JSON{"results": []JSON{{"new_anchor": false}}})
	})
}
