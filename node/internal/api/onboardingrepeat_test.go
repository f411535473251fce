package api_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"math/big"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

const oidcVerify, issuedID = "/api/oidc/verify", "anchor_attestation.anchor_id"

func tokenFor(token string, key *identity.PrivateKey, terms ...JSON) JSON {
	return JSON{"id_token": token, "subject_signer_public_key_b58": key.Public().Base58()}.With(terms...)
}

func theAnchor(id string) JSON { return JSON{"anchor_attestation": JSON{"anchor_id": id}} }

func (o *onboarder) restart() { o.issuer = o.Stop().Start().Public.WithKey(o.issuer.Key()) }

func (o onboarder) revokeAnchor(id string) {
	o.t.Helper()
	o.issuer.Post("/v1/anchors/revoke", JSON{"anchor_id": id}).Want(200, nil)
}

func TestOneTokenEarnsAKeyOneAnchor(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	token := o.provider.Token(nil)
	var calls sync.WaitGroup
	for _, spelling := range []string{token, token, token[:50] + "\n" + token[50:], " " + token[:90] + "\r\n  " + token[90:]} {
		calls.Go(func() { o.issuer.Post(oidcVerify, tokenFor(spelling, key1)).Want(200, nil) })
	}
	calls.Wait()
	o.restart()
	id := o.issuer.Post(oidcVerify, tokenFor(token, key1, JSON{"display_name": "Other terms"})).Want(200, nil).Text(issuedID)
	o.wantAnchors(JSON{"anchor_id": id, "display_name": nodetest.Absent})
	o.issuer.Post(oidcVerify, tokenFor(token, key2)).Want(200, nil) // single_use is off

	o.revokeAnchor(id)
	o.Unchanged(func() {
		o.issuer.Post(oidcVerify, tokenFor(token, key1)).Refused(409, "conflict", id+", which has been revoked")
		o.issuer.Post(oidcVerify, tokenFor(token[:9]+"\n"+token[9:], key1, JSON{"publish": false})).Refused(409, "conflict", "revoked")
	})
	o.issuer.Post(oidcVerify, tokenFor(o.provider.Token(JSON{"jti": "next"}), key1)).Want(200, nil)
}

func TestATokenUsedInPactsTwoStepsIsUsed(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	token := o.provider.Token(nil)
	payload := o.issuer.Post(oidcVerify, JSON{"id_token": token}).Want(200, nil).At("payload")
	id := o.issuer.Issue(key1, JSON{"anchor_type": "oidc_verified", "payload": payload})
	o.issuer.Post(oidcVerify, tokenFor(token, key1)).Want(200, theAnchor(id))
}

func TestARepeatPublishesAnAnchorThatWasKeptBack(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	request := tokenFor(o.provider.Token(nil), key1, JSON{"display_name": "Acme"})
	var id string
	o.Unchanged(func() {
		id = o.issuer.Post(oidcVerify, request.With(JSON{"publish": false})).Want(200, nil).Text(issuedID)
		o.issuer.Post(oidcVerify, request.With(JSON{"display_name": ""})).Refused(409, "conflict", "on other terms")
	})
	before := o.Digest()
	if o.issuer.Post(oidcVerify, request).Want(200, theAnchor(id)); o.Digest() == before {
		t.Error("the anchor was not published")
	}
	o.Unchanged(func() { o.issuer.Post(oidcVerify, request).Want(200, theAnchor(id)) })
	o.wantAnchors(JSON{"anchor_id": id})
}

// ecdsaTokens starts a provider, and returns two valid signatures of one token.
func ecdsaTokens(t *testing.T) (provider node.OIDCConfig, token, twin string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	keys := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = json.MarshalWrite(w, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public()}}})
	}))
	t.Cleanup(keys.Close)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil)
	if err != nil {
		t.Fatal(err)
	}
	token, err = jwt.Signed(signer).Claims(map[string]any{"iss": keys.URL, "aud": "a", "sub": "user-1", "exp": time.Now().Add(time.Hour).Unix()}).Serialize()
	if err != nil {
		t.Fatal(err)
	}
	dot := strings.LastIndex(token, ".") + 1
	signature, _ := base64.RawURLEncoding.DecodeString(token[dot:])
	new(big.Int).Sub(key.Params().N, new(big.Int).SetBytes(signature[32:])).FillBytes(signature[32:])
	return node.OIDCConfig{Issuer: keys.URL, Audience: "a", JWKSURI: keys.URL}, token, token[:dot] + base64.RawURLEncoding.EncodeToString(signature)
}

func TestANewHomeTakesATokenForOneKey(t *testing.T) {
	t.Parallel()
	provider, token, twin := ecdsaTokens(t)
	n := nodetest.New(t).Init("n1", "")
	written, err := node.LoadConfig(n.Options.Home)
	if err != nil {
		t.Fatal(err)
	}
	oidc := &written.Onboarding.OIDC
	oidc.Issuer, oidc.Audience, oidc.JWKSURI = provider.Issuer, provider.Audience, provider.JWKSURI
	n.Options.Config.Onboarding = written.Onboarding
	n.Start().Admin.Post(oidcVerify, JSON{"id_token": token}).Want(200, nil) // which uses nothing up

	keys, answers := []*identity.PrivateKey{key1, key2, key3}, make([]nodetest.Answer, 3)
	var calls sync.WaitGroup
	for i, key := range keys {
		calls.Go(func() { answers[i] = n.Admin.Post(oidcVerify, tokenFor(token, key)) })
	}
	calls.Wait()
	n.Stop().Start()
	var served int
	for i, key := range keys {
		again := n.Admin.Post(oidcVerify, tokenFor(twin, key))
		if answers[i].Status == 200 {
			served++
			again.Want(200, theAnchor(answers[i].Text(issuedID)))
		} else {
			answers[i].Refused(409, "conflict", "another key")
			again.Refused(409, "conflict", "single_use")
		}
	}
	if served != 1 {
		t.Errorf("one token served %d keys", served)
	}
}

func TestOneDomainProofEarnsOneAnchor(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	const path = "/api/domain/verify"
	token := o.issuer.Get("/api/domain/challenge?domain=acme.example.com&subject="+onboardee).Want(200, nil).Text("token")
	o.dns.Set("_idmesh.acme.example.com", onboardtest.Records{TXT: []string{token}})
	request := JSON{"domain": "acme.example.com", "subject_signer_public_key_b58": onboardee}
	id := o.issuer.Post(path, request).Want(201, nil).Text(issuedID)
	o.Unchanged(func() { o.issuer.Post(path, request.With(JSON{"domain": "ACME.example.com"})).Want(201, theAnchor(id)) })
	o.revokeAnchor(id)
	o.Unchanged(func() { o.issuer.Post(path, request).Refused(409, "conflict", "another expires_at_ms") })
	o.issuer.Post(path, request.With(JSON{"expires_at_ms": 1 << 50})).Want(201, nil)
	o.wantAnchors(JSON{"expires_at_ms": 1 << 50, "revoked": false}, JSON{"anchor_id": id, "revoked": true})
}

func TestTwoStripeLinksEarnOneAnchor(t *testing.T) {
	t.Parallel()
	o := newOnboarder(t)
	first, second, third := o.agree(""), o.agree(""), o.agree("")
	id := o.Public.Get(first.RequestURI()).Want(201, nil).Text(issuedID)
	o.Unchanged(func() { o.Public.Get(second.RequestURI()).Want(201, theAnchor(id)) })
	o.revokeAnchor(id)
	o.Unchanged(func() { o.Public.Get(third.RequestURI()).Refused(409, "conflict", "revoked") })
	o.Public.Get(o.agree("").RequestURI()).Want(201, nil) // made after the revocation
	o.wantAnchors(JSON{"revoked": false}, JSON{"anchor_id": id, "revoked": true})
}
