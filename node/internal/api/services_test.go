package api_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func init() {
	maps.Copy(allowedCallers, map[string]string{
		"GET /v1/services": admins, "PUT /v1/services/{name}": admins, "GET /v1/services/{name}": admins,
		"DELETE /v1/services/{name}": admins, "POST /v1/services/{name}/explain": admins,
	})
}

const booksService = "/v1/services/books"

// booksWith is the document of a service with some rules.
func booksWith(rules ...JSON) JSON {
	return JSON{"audience": "https://books.example", "rules": append([]JSON{}, rules...)}
}

func explainBooks(n *nodetest.Node, agent any) nodetest.Answer {
	return n.Admin.Post(booksService+"/explain", JSON{"agent": agent}).Want(200, nil)
}

func wantReason(t *testing.T, a nodetest.Answer, part string) {
	t.Helper()
	if reason := a.Want(200, JSON{"allowed": false, "scopes": none}).Text("reasons.0"); !strings.Contains(reason, part) {
		t.Errorf("the reason is %q, want %q in it", reason, part)
	}
}

func TestServicesAreSavedListedAndRemoved(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.Login.Allow = map[string][]string{"https://blog.example/": {"*@n9"}} })
	document := booksWith(JSON{"agents": []string{"bot-*"}, "scopes": []string{"b", "a", "b"}})
	saved := JSON{"name": "books", "token_life": "5m", "token_alg": "RS256", "rules": []JSON{{"agents": []string{"bot-*@n1"}, "scopes": []string{"a", "b"}}}}
	shown := n.Admin.Do("PUT", booksService, document).Want(200, saved)
	n.Admin.Do("PUT", booksService, string(shown.Body)).Want(200, saved)

	n.Admin.Do("PUT", booksService, document.With(JSON{"denny": []string{"bot"}})).Refused(400, "invalid", `no field "denny"`)
	n.Admin.Do("PUT", booksService, booksWith(JSON{"agents": []string{"*"}, "anchor": none})).Refused(400, "invalid", "rules/0/anchor")
	n.Admin.Do("PUT", booksService, booksWith(JSON{"agents": []string{"*@n9"}})).Refused(400, "invalid", `rule 1: entry 1 of agents`)
	n.Admin.Do("PUT", "/v1/services/other", document.With(JSON{"audience": "HTTPS://Books.example:443/"})).Refused(409, "conflict", "the service books")
	n.Admin.Do("PUT", booksService, document.With(JSON{"audience": "https://blog.example"})).Refused(409, "conflict", "[login.allow]")
	n.Admin.Do("PUT", "/v1/services/login-blog.example", document).Refused(409, "conflict", "read-only")
	n.Admin.Do("DELETE", "/v1/services/login-blog.example", nil).Refused(409, "conflict", "read-only")

	n.Stop().Start()
	n.Admin.Get(booksService).Want(200, saved)
	n.Admin.Get("/v1/services").Want(200, JSON{"default_max_age": "30s", "services": []JSON{saved, {
		"name": "login-blog.example", "read_only": true, "max_age": "0s", "token_life": "15m", "rules": []JSON{{"agents": []string{"*@n9"}}},
	}}})
	n.Admin.Do("DELETE", booksService, nil).Want(200, saved)
	n.Stop().Start()
	n.Admin.Get(booksService).Refused(404, "not_found", `no service named "books"`)
	n.Admin.Post(booksService+"/explain", JSON{"agent": "bot"}).Refused(404, "not_found", "no service")
}

func TestServicesAreInBackups(t *testing.T) {
	t.Parallel()
	n, restored := nodetest.Founder(t), nodetest.New(t)
	n.Admin.Register("bot", key1)
	n.Admin.Do("PUT", booksService, booksWith(JSON{"agents": []string{"bot"}, "scopes": []string{"read"}})).Want(200, nil)
	var archive bytes.Buffer
	path := filepath.Join(t.TempDir(), "backup.zip")
	if err := errors.Join(node.Backup(t.Context(), n.Options.Home, &archive), os.WriteFile(path, archive.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	n.Stop()
	if err := node.Restore(t.Context(), restored.Options.Home, path); err != nil {
		t.Fatal(err)
	}
	explainBooks(restored.Start(), "bot").Want(200, JSON{"allowed": true, "scopes": []string{"read"}})
}

// Each yes here is kept when the next change comes, and must not outlast it.
func TestADecisionFollowsEveryChange(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n1.Admin.Do("PUT", booksService, booksWith(JSON{
		"agents": []string{"*@n2"}, "anchors": []JSON{{"type": "kyb_verified", "issuer": "n2"}}, "scopes": []string{"read"},
	}).With(JSON{"max_age": "1h"})).Want(200, nil)
	yes := JSON{"allowed": true, "scopes": []string{"read"}, "reasons": none, "subject": "bot@" + n2.Info().PeerID}
	ask := func() nodetest.Answer {
		nodetest.Agree(n1, n2)
		return explainBooks(n1, key1.Public().DID())
	}

	wantReason(t, explainBooks(n1, "bot@n2"), "No key is registered")
	n2.Admin.Register("bot", key1)
	wantReason(t, ask(), "kyb_verified from n2, and bot@n2 has none")
	n1.Admin.Issue(key1)
	wantReason(t, ask(), "is from n1")
	anchor := n2.Admin.Issue(key1)
	wantReason(t, ask(), "does not trust")
	n1.Admin.Post("/v1/trust", JSON{"issuer": "n2"}).Want(200, nil)
	ask().Want(200, yes)
	n1.Admin.Post("/v1/trust", JSON{"issuer": "n2", "scopes": []string{"domain_verified"}}).Want(200, nil)
	wantReason(t, ask(), "does not trust")
	n1.Admin.Post("/v1/trust", JSON{"issuer": "n2"}).Want(200, nil)
	ask().Want(200, yes)
	n2.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": anchor}).Want(200, nil)
	wantReason(t, ask(), "was revoked")
	n2.Admin.Issue(key1, JSON{"display_name": "again"})
	ask().Want(200, yes)

	// The rights stay with the member, and do not go with its name.
	n1.Admin.Post("/v1/peers/n2/rename", JSON{"name": "globex"}).Want(200, nil)
	n1.Admin.Post("/v1/peers/n1/rename", JSON{"name": "n2"}).Want(200, nil)
	n1.Admin.Register("thief", key2)
	ask().Want(200, yes.With(JSON{"handle": "bot@globex"}))
	wantReason(t, explainBooks(n1, "thief@n2"), "No rule lists thief@n2")
	n1.Admin.Get(booksService).Want(200, JSON{"rules": []JSON{{"agents": []string{"*@globex"}}}})

	// The key stays active at n1, but the listed agent's claim on it does not.
	n1.Admin.Register("twin", key1)
	ask().Want(200, yes)
	n1.Admin.Post("/v1/peers/globex/eject", nil).Want(200, nil)
	wantReason(t, explainBooks(n1, "bot@globex"), "the status of bot@globex is orphaned")
	wantReason(t, explainBooks(n1, key1.Public().DID()), "No rule lists twin@n2")
}

func TestAccessOutlastsRotations(t *testing.T) {
	t.Parallel()
	home, issuer := nodetest.Pair(t)
	home.Admin.Post("/v1/trust", JSON{"issuer": "n2"}).Want(200, nil)
	home.Admin.Do("PUT", booksService, booksWith(JSON{
		"agents": []string{"bot"}, "anchors": []JSON{{"type": "kyb_verified", "issuer": issuer.Info().IssuerPublicKey}},
	}).With(JSON{"max_age": "0s"})).Want(200, nil)
	home.Admin.Register("bot", key1)
	nodetest.Agree(home, issuer)

	// The rule names the issuer's first key, and the anchor is by its second.
	issuer.Admin.Post("/v1/issuer/rotate", JSON{"force": true}).Want(200, nil)
	issuer.Admin.Issue(key1, JSON{"follow": true})
	nodetest.Agree(home, issuer)
	explainBooks(home, "bot").Want(200, JSON{"allowed": true})

	api, err := client.New(home.URL(), home.Admin.Key())
	if err == nil {
		_, err = api.Rotate(t.Context(), identitytest.Agent("bot"), key1, key2, time.Time{})
	}
	if err != nil {
		t.Fatal(err)
	}
	// A no is right only if the copy of the anchor took longer than a decision waits.
	asked := time.Now()
	if a := explainBooks(home, "bot"); a.At("allowed") != true && time.Since(asked) < 2*time.Second {
		t.Errorf("the decision did not wait for the anchor: %s", a.Body)
	}
}

func TestAYesEndsWithItsKey(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Do("PUT", booksService, booksWith(JSON{"agents": []string{"*"}}).With(JSON{"max_age": "0s", "token_life": "24h"})).Want(200, nil)
	expiry := time.Now().Add(time.Hour).UTC().Truncate(time.Second)
	n.Admin.Register("bot", key1, JSON{"key_expires_at": expiry})
	explainBooks(n, "bot").Want(200, JSON{"allowed": true, "valid_until": expiry})
	login := n.Public.Post("/v1/login", loginAnswer(n, "https://books.example", key1)).Want(200, JSON{"handle": "bot@n1"})
	if ends, err := time.Parse(time.RFC3339, login.Text("expires_at")); err != nil || ends.After(expiry) || ends.Before(expiry.Add(-time.Minute)) {
		t.Errorf("the token ends at %v (%v), and the key at %v", ends, err, expiry)
	}

	n.Admin.Post(bot+"/rotate", nodetest.Rotation(key1, key2)).Want(200, nil)
	wantReason(t, explainBooks(n, key1.Public().DID()), string(identity.Rotated))
	wantReason(t, explainBooks(n, "bot"), "unproven")
	n.Admin.Register("other", key3)
	explainBooks(n, "other").Want(200, JSON{"allowed": true, "valid_until": nodetest.Absent})
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key3)).Want(200, nil)
	wantReason(t, explainBooks(n, "other"), "of other@n1 is revoked")
	n.Admin.Post(booksService+"/explain", JSON{"agent": "a b"}).Refused(400, "invalid", "agent: ")
	n.Admin.Post(booksService+"/explain", JSON{"agent": "bot", "delegates": strings.Fields("a b c d e")}).Refused(400, "invalid", "the limit is 4")
}

func TestAFieldThatATemplateLeftBlankWidensNothing(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	for field, rest := range map[string]string{
		"rules/1/anchors/0/issuer": `, {"agents": ["*"], "anchors": [{"type": "kyb_verified", "issuer": BLANK}]}]`,
		"max_age":                  `], "max_age": BLANK`,
		"membership_max_age":       `], "membership_max_age": BLANK`,
		"token_life":               `], "token_life": BLANK`,
	} {
		for _, blank := range []string{`""`, "null"} {
			document := `{"audience": "books", "rules": [{"agents": ["bot"]}` + strings.Replace(rest, "BLANK", blank, 1) + "}"
			n.Admin.Do("PUT", booksService, document).Refused(400, "invalid", field+" is empty")
		}
	}
	n.Admin.Do("PUT", booksService, `{"audience": "books", "rules": [], "deny": null}`).Refused(400, "invalid", "deny is empty")
	n.Admin.Do("PUT", booksService, `{"audience": "books", "rules": [{"agents": ["*"], "anchors": null}]}`).Refused(400, "invalid", "rules/0/anchors is empty")
	n.Admin.Do("PUT", booksService, `{"audience": "books", "rules": [{"agents": ["*"], "anchors": []}], "deny": []}`).Want(200, nil)
	n.Admin.Do("PUT", "/v1/enrolment/shop", `{"key_life": ""}`).Refused(400, "invalid", "key_life is empty")
}

func TestAServiceNeedsTheFounderOnlyIfItAsks(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n2.Admin.Register("bot", key1)
	nodetest.Agree(n1, n2)
	n1.Stop()
	document := booksWith(JSON{"agents": []string{"bot"}})
	n2.Admin.Do("PUT", booksService, document.With(JSON{"membership_max_age": "1ms"})).Want(200, JSON{"membership_max_age": "1ms"})
	nodetest.Eventually(t, func() error {
		if a := explainBooks(n2, "bot"); a.At("undecided") != true {
			return fmt.Errorf("got %s", a.Body)
		}
		return nil
	})
	wantReason(t, explainBooks(n2, "bot"), "the service's membership_max_age")
	n2.Admin.Do("PUT", booksService, document.With(JSON{"max_age": "1ms"})).Want(200, nil)
	explainBooks(n2, "bot").Want(200, JSON{"allowed": true})
}

func TestAServiceCannotTellWhileAHomeIsAway(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n2.Admin.Register("bot", key1)
	n2.Admin.Register("intern", key2)
	nodetest.Agree(n1, n2)
	document := booksWith(JSON{"agents": []string{"bot@n2"}})
	n1.Admin.Do("PUT", booksService, document.With(JSON{"max_age": "1ms"})).Want(200, nil)
	n2.Stop()
	nodetest.Eventually(t, func() error {
		if a := explainBooks(n1, "bot@n2"); a.At("undecided") != true {
			return fmt.Errorf("got %s", a.Body)
		}
		return nil
	})
	wantReason(t, explainBooks(n1, "bot@n2"), "copy of the log of n2")
	n1.Public.Post("/v1/login", loginAnswer(n1, "https://books.example", key1)).Refused(503, "stale", "max_age")
	explainBooks(n1, "intern@n2").Want(200, JSON{"allowed": false, "undecided": nodetest.Absent})
	n1.Admin.Do("PUT", booksService, document.With(JSON{"max_age": "0s"})).Want(200, nil)
	explainBooks(n1, "bot@n2").Want(200, JSON{"allowed": true})
}

func TestWatchersHearOfServices(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	next := watching(t, n, "")
	want := func(kind, service string) {
		t.Helper()
		c, err := next()
		for err != nil {
			c, err = next()
		}
		if c.Kind != kind || c.Service != service {
			t.Fatalf("got %+v, want %s %q", c, kind, service)
		}
	}
	n.Admin.Do("PUT", booksService, booksWith()).Want(200, nil)
	want(wire.KindService, "books")

	// A restart alone changes nothing.
	n.Options.Config.API.Listen = strings.TrimPrefix(n.URL(), "http://")
	n.Stop().Start()
	n.Admin.Register("bot", key1)
	want("agent.register", "")
	n.Admin.Do("DELETE", booksService, nil).Want(200, nil)
	want(wire.KindService, "books")

	// This change is made while the watcher is away.
	n.Options.Config.Login.Allow = map[string][]string{"blog": {"*"}}
	n.Stop().Start()
	want(wire.KindService, "")
	n.Admin.Register("other", key2)
	want("agent.register", "")
}
