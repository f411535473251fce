package api_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// fault is a change that spoils a good body, and words that its error must have.
type fault struct {
	change JSON
	cause  string
}

// refusals posts each fault as an admin, and expects a 400 that writes nothing.
func refusals(n *nodetest.Node, path string, good JSON, faults []fault) {
	n.Unchanged(func() {
		for _, f := range faults {
			n.Admin.Post(path, good.With(f.change)).Refused(400, "invalid", f.cause)
		}
	})
}

// nested returns an object of that many levels.
func nested(levels int) JSON {
	if levels == 1 {
		return JSON{}
	}
	return JSON{"a": nested(levels - 1)}
}

// padded returns body as JSON of exactly size bytes.
func padded(t *testing.T, body JSON, size int) string {
	t.Helper()
	text, err := json.Marshal(body)
	if err != nil {
		t.Fatal(err)
	}
	return string(text) + strings.Repeat(" ", size-len(text))
}

func TestMalformedBodies(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	n.Admin.Do("PUT", "/v1/services/bot", JSON{"audience": "https://bot.example.org", "rules": []JSON{}}).Want(200, nil)
	bodiless := []string{"/v1/peers/n1/promote", "/v1/peers/n1/block", "/v1/peers/n1/unblock", "/v1/apikeys/bot/confirm"}
	forms := []string{"/oauth/token", "/oauth/introspect"}
	for _, route := range api.Routes() {
		method, path := fill(strings.NewReplacer("{node}", "n1", "{action}", "revoke").Replace(route), "bot")
		if method != http.MethodPost || slices.Contains(bodiless, path) || slices.Contains(forms, path) {
			continue
		}
		n.Unchanged(func() {
			for body, cause := range map[string]string{
				`{`:                         "invalid JSON",
				`{} {}`:                     "invalid JSON",
				`{"a":1,}`:                  "invalid JSON",
				`{"a":NaN}`:                 "invalid JSON",
				`{"a":"\ud800"}`:            "surrogate",
				`a=1&b=2`:                   "invalid JSON",
				`{"a":1,"a":2}`:             "duplicate key",
				`{"a":{"b":1,"\u0062":2}}`:  "duplicate key",
				"{\"a\":\"caf\xe9\"}":       "not UTF-8",
				"{\"a\":\"\x00\"}":          "zero byte",
				`null`:                      "must be a JSON object",
				`[]`:                        "must be a JSON object",
				`"text"`:                    "must be a JSON object",
				`7`:                         "must be a JSON object",
				strings.Repeat("[", 60_000): "nests deeper than 64",
			} {
				n.Admin.Post(path, body).Refused(400, "invalid", cause)
			}
			limit := 64 << 10
			if path == "/v1/anchors/import" {
				limit = 1 << 20
			}
			n.Admin.Post(path, padded(t, JSON{}, limit+1)).Refused(413, "too_large", fmt.Sprint(limit))
		})
	}
}

func TestBodiesThatAreOddButGood(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	anchor := nodetest.Anchor(key1)
	for _, body := range []any{
		padded(t, anchor, 64<<10),
		"\ufeff" + padded(t, anchor, 200) + "\r\n",
		anchor.With(JSON{"from_a_later_client": true}),
		anchor.With(JSON{"payload": JSON{"text": strings.Repeat("x", 63<<10)}}),
	} {
		n.Admin.With("Content-Type", "application/x-www-form-urlencoded").Post("/v1/anchors/issue", body).Want(201, nil)
	}
}

func TestMalformedPaths(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Unchanged(func() {
		for _, route := range api.Routes() {
			if !wildcard.MatchString(route) || route == "GET /api/v1/intents/{intent}/events" { // any text is an intent's id
				continue
			}
			for _, text := range []string{
				"%00", "%ff%fe", "%20", "%2E%2E", "a%2Fb", "a%0D%0Ab", "@", "a@", "a@%ff", "a@b@c", "did:", "did:key:z", "0x",
				url.PathEscape("<script>josé"), strings.Repeat("z", 20_000),
			} {
				method, path := fill(route, text)
				a := n.Admin.Do(method, path, nil)
				if a.Status != http.StatusBadRequest && a.Status != http.StatusNotFound || len(a.Body) > 2000 {
					t.Errorf("%s %.80s: got %d and %d bytes: %.300s", method, path, a.Status, len(a.Body), a.Body)
				}
			}
		}
	})
}

// A parameter that cannot be read must not count as absent: max_age would then
// give a stale yes.
func TestMalformedQueryStrings(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key1)
	for _, query := range []string{"max_age=5s;x=1", "max_age=5%", "max_age=%zz"} {
		n.Public.Get("/v1/resolve/bot?"+query).Refused(400, "invalid", "query string")
	}
}
