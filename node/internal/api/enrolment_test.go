package api_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/anchors/onboard/onboardtest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"PUT /v1/enrolment/{name}": admins, "GET /v1/enrolment": admins, "DELETE /v1/enrolment/{name}": admins,
		"POST /v1/enrol/offer": anyone, "POST /v1/enrol": anyone,
	})
}

// platform is a node that has the manual's two rules, "shop" and "ci", for an issuer on loopback.
type platform struct {
	*nodetest.Node
	t        *testing.T
	issuer   *onboardtest.Provider
	shop, ci JSON
	began    int64
	minted   atomic.Int64
}

func newPlatform(t *testing.T, changes ...func(*node.Config)) *platform {
	t.Helper()
	p := &platform{Node: nodetest.Founder(t, changes...), t: t, issuer: onboardtest.NewProvider(t, "platform"), began: time.Now().Unix() - 5}
	page, err := os.ReadFile("../../../docs/enrolment.md")
	rules := regexp.MustCompile("(?s)```json\n(.*?)```").FindAllSubmatch(page, 2)
	if err := errors.Join(err, json.Unmarshal(rules[0][1], &p.shop), json.Unmarshal(rules[1][1], &p.ci)); err != nil {
		t.Fatal(err)
	}
	for name, rule := range map[string]JSON{"shop": p.shop, "ci": p.ci} {
		maps.DeleteFunc(rule, func(field string, _ any) bool {
			return field == "jwks_uri" || field == "ca_file" || field == "bearer_file"
		})
		rule["issuer"] = p.issuer.URL
		p.apply(name, rule).Want(200, rule)
	}
	p.Admin.Await("/v1/resolve/"+p.Info().IssuerPublicKey, 200, nil) // its last write of its own
	return p
}

func (p *platform) apply(name string, rule JSON) nodetest.Answer {
	return p.Admin.Do("PUT", "/v1/enrolment/"+name, rule)
}

func (p *platform) token(claims JSON, changes []JSON) string {
	return p.issuer.Token(claims.With(JSON{"jti": fmt.Sprint(p.minted.Add(1)), "iat": p.began, "nbf": p.began}).With(changes...))
}

// pod returns a new projected token of a service account in the namespace "shop".
func (p *platform) pod(account string, name any, changes ...JSON) string {
	return p.token(JSON{"aud": []string{"idmesh"}, "sub": "system:serviceaccount:shop:" + account, "kubernetes.io": JSON{
		"namespace": "shop", "node": JSON{"name": "node-1", "uid": "58456cb0"},
		"pod": JSON{"name": name, "uid": "778a530c"}, "serviceaccount": JSON{"name": account, "uid": "a087d5a0"},
	}}, changes)
}

// job returns a new token of a GitHub Actions job.
func (p *platform) job(changes ...JSON) string {
	return p.token(JSON{
		"aud": "idmesh", "sub": "repo:acme/shop:ref:refs/heads/main", "repository": "acme/shop", "repository_id": "74", "repository_owner": "acme",
		"repository_owner_id": "65", "ref": "refs/heads/main", "run_id": "9001", "run_attempt": "2", "workflow": "Deploy it", "event_name": "push",
	}, changes)
}

func (p *platform) offer(token string) nodetest.Answer {
	return p.Public.Post("/v1/enrol/offer", JSON{"token": token})
}

// request builds the body that enrols a key, or that renews old by it if old is not nil.
func (p *platform) request(token string, old, key *identity.PrivateKey) JSON {
	p.t.Helper()
	offer := p.offer(token).Want(200, nil)
	binding := identity.Binding{Mesh: offer.Text("mesh_id"), Home: offer.Text("home"), Agent: identitytest.Agent(offer.Text("agent_id")), Key: key.Public()}
	offered, _ := hex.DecodeString(offer.Text("nonce"))
	body, nonce := JSON{"token": token, "public_key": key.Public()}, identity.Nonce(offered)
	if old != nil {
		rotation := identity.SignRotation(old, key.Public())
		body["rotation"], body["rotation_signature"], nonce = string(rotation.Text), identity.FormatSignature(rotation.Signature), identity.RotationNonce(old.Public())
	}
	return body.With(JSON{"signature": identity.FormatSignature(binding.Prove(key, nonce).Signature)})
}

func (p *platform) enrol(token string, key *identity.PrivateKey) nodetest.Answer {
	p.t.Helper()
	return p.renew(token, nil, key)
}

func (p *platform) renew(token string, old, key *identity.PrivateKey) nodetest.Answer {
	p.t.Helper()
	return p.Public.Post("/v1/enrol", p.request(token, old, key))
}

func (p *platform) wantStatus(key *identity.PrivateKey, status identity.Status) {
	p.t.Helper()
	p.Admin.Await("/v1/resolve/"+key.Public().DID(), 200, JSON{"status": status})
}

func TestPodsAndJobsEnrolByTheManualsRules(t *testing.T) {
	t.Parallel()
	p := newPlatform(t, func(c *node.Config) { c.API.PrivateReads = true })
	wantLife(t, p.enrol(p.pod("web", "web-0"), key1).Want(200, JSON{"handle": "shop-web-0@n1", "key_status": "active"}), oneDay)
	wantLife(t, p.enrol(p.job(), key2).Want(200, JSON{"agent_id": "ci-9001.2"}), time.Hour)

	peer := nodetest.New(t).Init("n2", p.Invite()).Start()
	p.renew(p.pod("web", "web-0"), key1, key3).Want(200, nil)
	p.enrol(p.job(), identitytest.Key("4")).Want(200, nil)
	for key, status := range map[*identity.PrivateKey]string{key1: "rotated", key2: "revoked", key3: "active", identitytest.Key("4"): "active"} {
		peer.Public.Await("/v1/resolve/"+key.Public().DID(), 200, JSON{"status": status})
	}

	p.Admin.Do("DELETE", "/v1/enrolment/ci", nil).Want(200, p.ci)
	p.Admin.Do("DELETE", "/v1/enrolment/ci", nil).Refused(404, "not_found", "ci")
	p.Stop().Start()
	p.Admin.Get("/v1/enrolment").Want(200, JSON{"rules": []JSON{p.shop.With(JSON{"name": "shop"})}})
	p.offer(p.job()).Refused(403, "forbidden", "/sub")
}

func TestOtherTokensEnrolNothing(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	forger := onboardtest.NewProvider(t, "forger")
	good, hour := p.request(p.pod("web", "web-0"), nil, key1), time.Now().Add(time.Hour).Unix()
	p.Unchanged(func() {
		for token, cause := range map[string]string{
			"a.b.c": "not a JWT",
			forger.Token(JSON{"iss": p.issuer.URL, "iat": p.began}): "no key of its issuer",
			forger.Token(JSON{"iat": p.began}):                      "no enrolment rule has its issuer",
			p.job(JSON{"aud": "https://github.com/acme"}):           "aud",
			p.job(JSON{"aud": nil, "Aud": "idmesh"}):                "aud",
			p.job(JSON{"exp": p.began}):                             "expired",
			p.job(JSON{"exp": nil}):                                 "must have the claims",
			p.job(JSON{"nbf": hour}):                                "not valid yet",
			p.job(JSON{"iat": hour}):                                "not valid yet",
		} {
			p.Public.Post("/v1/enrol", good.With(JSON{"token": token})).Refused(401, "bad_token", cause)
		}
		for _, token := range []string{
			p.job(JSON{"repository_owner_id": "650"}),
			p.job(JSON{"sub": "repo:acme/shop:pull_request"}),
			p.job(JSON{"sub": "repo:acme/shop:ref:refs/heads/main2"}),
			p.job(JSON{"sub": "repo:acme/shop:environment:x:ref:refs/heads/main"}),
			p.pod("web", "web-0", JSON{"sub": "system:serviceaccount:shop2:web"}),
			p.pod("web", "web-0", JSON{"sub": "x", "Sub": "system:serviceaccount:shop:web"}),
		} {
			p.Public.Post("/v1/enrol", good.With(JSON{"token": token})).Refused(403, "forbidden", "missing or not allowed")
		}
		// A proof serves only the token and the key that it was made for.
		p.Public.Post("/v1/enrol", good.With(JSON{"token": p.pod("web", "web-0")})).Refused(403, "forbidden", "did not sign")
		p.Public.Post("/v1/enrol", good.With(JSON{"public_key": key2.Public()})).Refused(403, "forbidden", "did not sign")
		p.Public.Post("/v1/enrol", good.With(JSON{"public_key": wallet.Public()})).Refused(400, "invalid", "Ed25519")
		p.Public.Post("/v1/enrol", good.With(JSON{"rotation": "{}"})).Refused(400, "invalid", "rotation")
	})
	p.Public.Post("/v1/enrol", good).Want(200, nil)
}

func TestAWorkloadNeverTakesAnothersName(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	p.enrol(p.pod("web", "web-0"), key1).Want(200, nil)
	p.Admin.Register("shop-admin", key2)
	p.Admin.Post("/api/v1/agents/register", JSON{"agent_id": "shop-keyless"}).Want(200, nil)
	late := p.request(p.pod("evil", "late"), nil, key3) // an offer reserves nothing
	p.enrol(p.pod("web", "late"), identitytest.Key("late")).Want(200, nil)
	p.apply("any", p.shop.With(JSON{"claims": JSON{"sub": "guest"}, "agent_id": "{/kubernetes.io/pod/name}"})).Want(200, nil)
	p.Unchanged(func() {
		p.Public.Post("/v1/enrol", late).Refused(409, "already_registered", "not by this workload")
		for _, name := range []string{"web-0", "admin", "keyless"} {
			p.offer(p.pod("evil", name)).Refused(409, "already_registered", "not by this workload")
		}
		for _, name := range []any{"", nil, "x@n1", "../web-0", "web-0\n", "wеb-0", "{/sub}", []string{"x"}, JSON{}, string(bytes.Repeat([]byte("x"), 300))} {
			p.offer(p.pod("evil", name)).Refused(403, "forbidden", "cannot be made")
		}
		p.offer(p.job(JSON{"run_id": "9001.2", "run_attempt": "1"})).Refused(403, "forbidden", "parts it from the next")
		p.offer(p.pod("", "shop-unborn", JSON{"sub": "guest"})).Refused(403, "forbidden", "another rule")
		p.offer(p.pod("", "shopper", JSON{"sub": "guest"})).Want(200, JSON{"agent_id": "shopper"})
	})

	// The same subject is another workload under another rule, or from another issuer.
	p.apply("twin", p.shop).Want(200, nil)
	p.offer(p.pod("web", "web-0")).Refused(409, "ambiguous", "shop, twin")
	p.Public.Post("/v1/enrol/offer", JSON{"token": p.pod("web", "web-0"), "rule": "twin"}).Refused(409, "already_registered", "not by this workload")
	p.issuer = onboardtest.NewProvider(t, "another cluster")
	p.apply("shop", p.shop.With(JSON{"issuer": p.issuer.URL})).Want(200, nil)
	p.offer(p.pod("web", "web-0")).Refused(409, "already_registered", "not by this workload")
}

func TestReplacingAKey(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	web, key4 := func() string { return p.pod("web", "web-0") }, identitytest.Key("4")
	p.enrol(web(), key1).Want(200, nil)
	own := p.As("agent:shop-web-0")
	p.enrol(web(), key2).Want(200, JSON{"key_status": "active"})
	p.wantStatus(key1, identity.Revoked)
	own.Get("/v1/whoami").Want(401, nil)
	p.enrol(web(), key1).Refused(409, "key_spent", "never returns")

	p.Public.Post("/v1/keys/revoke", nodetest.Revocation(key2)).Want(200, nil)
	p.apply("shop", p.shop.With(JSON{"replace": false})).Want(200, nil)
	p.enrol(web(), key3).Refused(409, "already_registered", "does not replace")
	p.renew(web(), key2, key3).Refused(409, "already_registered", "does not replace")
	p.apply("shop", p.shop).Want(200, nil)
	p.enrol(web(), key3).Want(200, nil)

	pending := p.request(web(), nil, key4)
	p.Admin.Post(nodetest.IdentityPath("shop-web-0")+"/revoke", nil).Want(200, nil)
	p.Public.Post("/v1/enrol", pending).Refused(403, "forbidden", "an admin has revoked")
	p.Admin.Register("shop-web-0", identitytest.Key("the admin's"))
	p.Public.Post("/v1/enrol", pending).Refused(403, "forbidden", "an admin has revoked")
}

func TestATokenEnrolsOneKey(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	token, older := p.pod("web", "web-0"), p.pod("web", "web-0", JSON{"iat": p.began - 1})
	var racing sync.WaitGroup
	var winners sync.Map
	for i := range 8 {
		key := identitytest.Key(fmt.Sprint("racer ", i))
		body := p.request(token, nil, key)
		racing.Go(func() {
			if a := p.Public.Post("/v1/enrol", body); a.Status == 200 {
				winners.Store(key, a.At("key_expires_at"))
			} else {
				a.Refused(409, "token_used", "wait")
			}
		})
	}
	racing.Wait()
	won := maps.Collect(winners.Range)
	if len(won) != 1 {
		t.Fatalf("the token enrolled %d keys", len(won))
	}
	p.Stop().Start()
	for key, expires := range won {
		key := key.(*identity.PrivateKey)
		p.Unchanged(func() {
			p.enrol(token, key).Want(200, JSON{"key_expires_at": expires})
			p.enrol(token, key1).Refused(409, "token_used", "enrols no other")
			p.enrol(" "+token+"\n", key1).Refused(409, "token_used", "enrols no other")
			p.renew(token, key, key1).Refused(409, "token_used", "enrols no other")
			p.enrol(older, key1).Refused(409, "token_used", "a later token")
		})
	}
	// A retry may come with the platform's next token, which is then used up too.
	job, next := p.enrol(p.job(), key2).Want(200, nil), p.job()
	p.enrol(next, key2).Want(200, JSON{"key_expires_at": job.At("key_expires_at")})
	p.enrol(next, key3).Refused(409, "token_used", "enrols no other")

	p.apply("shop", p.shop.With(JSON{"agent_id": "other-name"})).Want(200, nil)
	p.enrol(token, key1).Refused(409, "token_used", "enrols no other")
}

func TestARestoredNodeTakesNoEarlierToken(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	var archive bytes.Buffer
	backup, restored := filepath.Join(t.TempDir(), "backup.zip"), nodetest.New(t)
	if err := errors.Join(
		node.Backup(t.Context(), p.Options.Home, &archive), os.WriteFile(backup, archive.Bytes(), 0o600), node.Restore(t.Context(), restored.Options.Home, backup),
	); err != nil {
		t.Fatal(err)
	}
	p.Stop()
	p.Node = restored.Start()
	p.enrol(p.job(), key1).Refused(409, "token_used", "restored")
	p.enrol(p.job(JSON{"iat": time.Now().Unix()}), key1).Want(200, nil)
}

func TestOnlyAFreshTokenExtendsAKeysLife(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	const agent = "shop-web-0"
	web, path := func() string { return p.pod("web", "web-0") }, nodetest.IdentityPath(agent)
	end := JSON{"key_expires_at": p.enrol(web(), key1).Text("key_expires_at")}
	p.Stop().Start()
	p.Admin.Post(path+"/rotate", nodetest.Rotation(key1, key2).With(expiringIn(2*oneDay))).Refused(400, "invalid", "not renewable")
	selfRotate(t, p.Node, agent, key1, key2).Want(200, end)
	p.Admin.Post(path, JSON{"public_key": key2.Public()}.With(expiringIn(2*oneDay))).Refused(409, "conflict", "cannot change when it expires")
	bearing(t, p.Node, key2, agent).Register(agent, key2).Want(201, end)
	bearing(t, p.Node, key2, agent).Post(path, JSON{"public_key": key3.Public()}).Refused(409, "already_registered", "already has a key")

	// Without replace, it takes the present key too, even if that has expired.
	p.apply("shop", p.shop.With(JSON{"key_life": "1s", "replace": false})).Want(200, nil)
	p.renew(web(), key1, key3).Refused(409, "already_registered", "does not replace")
	wantLife(t, p.renew(web(), key2, key3).Want(200, nil), time.Second)
	p.wantStatus(key3, identity.Expired)
	p.apply("shop", p.shop.With(JSON{"key_life": "48h", "replace": false})).Want(200, nil)
	wantLife(t, p.renew(web(), key3, identitytest.Key("4")).Want(200, JSON{"key_status": "active"}), 2*oneDay)
}

func TestARuleRemovedWhileItsIssuerIsAskedEnrolsNothing(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	body := p.request(p.job(), nil, key1)
	keys := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		p.Admin.Do("DELETE", "/v1/enrolment/ci", nil)
		p.issuer.Config.Handler.ServeHTTP(w, req)
	}))
	defer keys.Close()
	p.apply("ci", p.ci.With(JSON{"jwks_uri": keys.URL + "/keys"})).Want(200, nil)
	p.Unchanged(func() { p.Public.Post("/v1/enrol", body).Want(403, nil) })
}

func TestTheNodesLimitsOnKeysAndEnrolment(t *testing.T) {
	t.Parallel()
	p := newPlatform(t, withSettings(t, "[keys]\nmax_life = '2h'\nrenewable = false"))
	wantLife(t, p.enrol(p.pod("web", "web-0"), key1), 2*time.Hour)
	wantLife(t, p.renew(p.pod("web", "web-0"), key1, key2), 2*time.Hour)
}

func TestBadEnrolmentRules(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	for _, c := range []struct {
		change JSON
		cause  string
	}{
		{JSON{"claims": JSON{}}, "must constrain a claim"},
		{JSON{"claims": JSON{"sub": "*", "aud": "idmesh", "/aud/0": "idmesh", "iss": "x"}}, "must constrain a claim"},
		{JSON{"claims": JSON{"/a~": "x"}}, "JSON Pointer"},
		{JSON{"claims": JSON{"sub": 1}}, "must be a string"},
		{JSON{"claim": JSON{}}, "no field"},
		{JSON{"audience": ""}, "required"},
		{JSON{"name": "other"}, "calls itself"},
		{JSON{"agent_id": "{/a}{/b}"}, "between two claims"},
		{JSON{"agent_id": "a{/b"}, "JSON Pointer"},
		{JSON{"agent_id": "a b{/b}"}, "agent_id"},
		{JSON{"key_life": "0s"}, "key_life"},
		{JSON{"key_life": "400d"}, "key_life"},
		{JSON{"issuer": "http://issuer.invalid"}, "HTTPS"},
		{JSON{"jwks_uri": "file:///keys"}, "HTTPS"},
		{JSON{"jwks": JSON{"keys": []JSON{{"kty": "oct", "k": "c2VjcmV0"}}}}, "secret key"},
		{JSON{"ca_file": "ca.crt"}, "absolute path"},
		{JSON{"bearer_file": p.Path("config.toml")}, "must hold a JWT"},
	} {
		p.apply("shop", p.shop.With(c.change)).Refused(400, "invalid", c.cause)
	}
	p.apply("a%20b", p.shop).Refused(400, "invalid", "its name")

	p.issuer.Close()
	p.offer(p.job()).Refused(503, "unavailable", "enrolment list")
	p.Admin.Get("/v1/enrolment").Want(200, JSON{"rules": []JSON{p.ci, p.shop}}).Text("problems.ci")
}
