package guard

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// service is guarded, and has a clock that only the test moves.
type service struct {
	*Guard
	t     *testing.T
	clock time.Time
}

func newService(t *testing.T, o Options) *service {
	o.Audience, o.Logger = "blog", slog.New(slog.DiscardHandler)
	s := &service{must(New(o)), t, time.Now()}
	s.now = func() time.Time { return s.clock }
	return s
}

func (s *service) want(token string, status int, text string) {
	s.t.Helper()
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Authorization", "Bearer "+token)
	s.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		agent, _ := From(r.Context())
		fmt.Fprint(w, agent.Handle)
	})).ServeHTTP(w, r)
	if w.Code != status || !strings.Contains(w.Body.String(), text) {
		s.t.Errorf("got %d %s, want %d and %q", w.Code, w.Body, status, text)
	}
}

func TestGuard(t *testing.T) {
	n := nodetest.Founder(t, func(c *node.Config) { c.Login.Allow = map[string][]string{"blog": {"*"}, "bank": {"*"}} })
	home := nodetest.New(t).Init("n2", n.Invite()).Start()
	key, wallet, lasting := identitytest.Key("bot"), identitytest.Wallet("payer"), identitytest.Key("lasting")
	home.Admin.Register("bot", key)
	home.Admin.Register("lasting", lasting)
	must(must(client.Local(home.Options.Home)).ImportWallet(t.Context(), identitytest.Agent("payer"), wallet, identity.Address{1}))
	nodetest.Agree(n, home)
	api := must(client.New(n.URL(), ""))
	login := func(audience string, key *identity.PrivateKey) string {
		return must(api.Login(t.Context(), audience, key)).Token
	}
	byKey, byWallet, good := login("blog", key), login("blog", wallet), login("blog", lasting)

	s := newService(t, Options{Node: api})
	s.want(byKey, 200, "bot@n2")
	s.want(byWallet, 200, "payer@n2")
	s.want("", 401, "there is none")
	s.want(n.Admin.Key(), 401, "not a compact JWT")
	s.want(login("bank", key), 401, "another audience")
	forged := identity.Pass{Subject: key.Public().DID(), Audience: "blog", Expires: s.clock.Add(time.Minute)}
	s.want(must(identity.SignPass(key, forged, s.clock)), 401, "not issued here")

	// A revocation ends the tokens that are out, within the cache's age.
	home.Public.Post("/v1/keys/revoke", nodetest.Revocation(key)).Want(200, nil)
	home.Public.Post("/v1/keys/revoke", nodetest.Revocation(wallet)).Want(200, nil)
	nodetest.Agree(n, home)
	s.want(byKey, 200, "bot@n2")
	newService(t, Options{Node: api, CacheAge: -1}).want(byKey, 403, "revoked")
	s.clock = s.clock.Add(DefaultCacheAge)
	s.want(byKey, 403, "revoked")
	s.want(byWallet, 403, "revoked")

	late := newService(t, Options{Node: api})
	late.clock = late.clock.Add(15 * time.Minute)
	late.want(good, 401, "expired")

	home.Stop()
	s.want(good, 200, "lasting@n2")
	newService(t, Options{Node: api, MaxAge: time.Nanosecond}).want(good, 503, "could not say")
	newService(t, Options{Node: api, MembershipMaxAge: time.Hour}).want(good, 200, "lasting@n2") // the founder is the node asked
	n.Stop()
	s.clock = s.clock.Add(DefaultCacheAge)
	s.want(good, 503, "could not say")
}

func TestGuardHeedsTheAgeOfTheMembership(t *testing.T) {
	founder := nodetest.Founder(t)
	n := nodetest.New(t)
	n.Options.Config.Login.Allow = map[string][]string{"blog": {"*"}}
	key := identitytest.Key("bot")
	n.Init("n2", founder.Invite()).Start().Admin.Register("bot", key)
	api := must(client.New(n.URL(), ""))
	token := must(api.Login(t.Context(), "blog", key)).Token

	founder.Stop()
	newService(t, Options{Node: api, MaxAge: time.Hour}).want(token, 200, "bot@n2")
	strict := newService(t, Options{Node: api, MembershipMaxAge: time.Nanosecond, CacheAge: -1})
	nodetest.Eventually(t, func() error { // ages have the precision of a millisecond
		if _, err := strict.Check(t.Context(), token); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "membership_max_age") {
			return fmt.Errorf("got %w", err)
		}
		return nil
	})
}

func TestAServiceLinksNoNode(t *testing.T) {
	deps := string(must(exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()))
	if !strings.Contains(deps, "node/client") || strings.Contains(deps, "libp2p") || strings.Contains(deps, "badger") {
		t.Errorf("the package depends on:\n%s", deps)
	}
}
