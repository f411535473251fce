package api_test

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func cacheHits(t *testing.T, n *nodetest.Node) int {
	t.Helper()
	line := regexp.MustCompile(`idmesh_cache_lookups_total{result="hit"} (\d+)`).FindSubmatch(n.Admin.Get("/metrics").Body)
	if line == nil {
		t.Fatal("the metrics do not count hits")
	}
	hits, _ := strconv.Atoi(string(line[1]))
	return hits
}

func nextMillisecond() {
	time.Sleep(time.Until(time.Now().Truncate(time.Millisecond).Add(time.Millisecond)))
}

func TestKeptAnswersAreThoseOfANodeWithNoCache(t *testing.T) {
	t.Parallel()
	type object = nodetest.JSON
	n := nodetest.Founder(t)
	plain, mimic, large := identitytest.Key("plain"), identitytest.Key("mimic"), identitytest.Key("large")
	n.Admin.Register("plain", plain)
	n.Admin.Issue(plain, object{"display_name": `"as_of":null`})
	n.Admin.Issue(plain, object{"publish": false})
	n.Admin.Register("mimic", mimic)
	n.Admin.Issue(mimic, object{"payload": object{"as_of": nil}})
	n.Admin.Register("large", large)
	for _, filler := range []string{"a", "b", "c"} {
		n.Admin.Issue(large, object{"payload": object{"text": strings.Repeat(filler, 30<<10)}})
	}
	isKept := map[string]bool{
		"/v1/resolve/plain": true,
		"/v1/resolve/" + plain.Public().DID() + "?max_age=1h":                    true,
		"/v1/anchors/by-subject/" + plain.Public().Base58():                      true,
		"/v1/anchors/by-subject/" + plain.Public().Base58() + "?include=expired": true,
		"/v1/resolve/mimic": false,
		"/v1/anchors/by-subject/" + mimic.Public().Base58(): false,
		"/v1/resolve/large": false,
		"/v1/anchors/by-subject/" + n.Info().IssuerPublicKey: false, // it has none
	}
	asOf := regexp.MustCompile(`as_of":"([^"]*)"`)
	ask := func(path string) string {
		asked := time.Now().Truncate(time.Millisecond)
		body := string(n.Public.Get(path).Want(200, nil).Body)
		for _, match := range asOf.FindAllStringSubmatch(body, -1) {
			if at, err := time.Parse(time.RFC3339, match[1]); err != nil || at.Before(asked) {
				t.Errorf("%s was asked at %s, and is as of %s", path, asked, match[1])
			}
		}
		return asOf.ReplaceAllString(body, "a time")
	}
	answers := map[string]string{}
	for path, kept := range isKept {
		hits := cacheHits(t, n)
		if answers[path] = ask(path); cacheHits(t, n) > hits {
			t.Errorf("%s got the answer to another question", path)
		}
		nextMillisecond() // or an old as_of would pass
		if again := ask(path); again != answers[path] || (cacheHits(t, n) > hits) != kept {
			t.Errorf("%s is kept: %t, want %t; it gave %.2000s and then %.2000s", path, cacheHits(t, n) > hits, kept, answers[path], again)
		}
	}
	n.Stop().Options.Config.API.CacheMiB = 0
	n.Start()
	for path, want := range answers {
		if ask(path); ask(path) != want || cacheHits(t, n) > 0 {
			t.Errorf("with no cache, %s gives %.2000s", path, ask(path))
		}
	}
}

func TestKeptAnswerOutlivesNoRevocation(t *testing.T) {
	t.Parallel()
	type object = nodetest.JSON
	n1, n2 := nodetest.Pair(t)
	key := identitytest.Key("bot")
	n1.Admin.Register("bot", key)
	anchor := n1.Admin.Issue(key)
	nodetest.Agree(n1, n2)
	list := "/v1/anchors/by-subject/" + key.Public().Base58()
	want := func(status string, revoked bool) {
		t.Helper()
		nodetest.Agree(n1, n2)
		for range 2 {
			for _, n := range []*nodetest.Node{n1, n2} {
				n.Public.Get("/v1/resolve/bot@n1").Want(200, object{"status": status, "anchors": []object{{"revoked": revoked}}})
				n.Public.Get(list+"?include=untrusted").Want(200, object{"anchors": []object{{"revoked": revoked}}})
			}
			n2.Public.Get(list).Want(200, object{"anchors": []object{}})
		}
	}
	want("active", false)
	n1.Admin.Post("/v1/anchors/revoke", object{"anchor_id": anchor}).Want(200, nil)
	want("active", true)
	n1.Stop()
	nextMillisecond()
	n2.Public.Get("/v1/resolve/bot@n1?max_age=0").Refused(503, "stale", "max_age")
	n1.Start()
	n2.Public.Post("/v1/keys/revoke", nodetest.Revocation(key)).Want(200, nil)
	want("revoked", true)
	if cacheHits(t, n2) == 0 {
		t.Error("no answer was kept")
	}
}

func TestUnpublishedAnchorBearsOnItsSubjectAlone(t *testing.T) {
	t.Parallel()
	type object = nodetest.JSON
	n, a, b := nodetest.Founder(t), identitytest.Key("a"), identitytest.Key("b")
	n.Admin.Register("a", a)
	n.Admin.Register("b", b)
	n.Public.Get("/v1/resolve/a").Want(200, nil)
	n.Public.Get("/v1/resolve/b").Want(200, object{"anchors": []object{}})
	n.Admin.Issue(b, object{"publish": false})
	n.Public.Get("/v1/resolve/a").Want(200, nil)
	n.Public.Get("/v1/resolve/b").Want(200, object{"anchors": []object{{"revoked": false}}})
	if hits := cacheHits(t, n); hits != 1 {
		t.Errorf("there were %d hits", hits)
	}
}

func TestKeptAnswerIsAsPrivateAsANewOne(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	n.Admin.Register("bot", identitytest.Key("bot"))
	n.Admin.Get("/v1/resolve/bot").Want(200, nil)
	n.Public.Get("/v1/resolve/bot").Want(401, nil)
}
