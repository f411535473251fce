package nodetest

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
)

func TestWhatIsNotDescribedDoesNotConform(t *testing.T) {
	n, key := Founder(t), identitytest.Key("bot")
	n.Admin.Register("bot", key)
	n.Admin.Issue(key)
	const resolve = "GET /v1/resolve/bot"
	genuine := n.Public.Get("/v1/resolve/bot").Want(200, nil)
	edited := func(old, replacement string) Answer {
		a := genuine
		a.Body = []byte(strings.Replace(string(a.Body), old, replacement, 1))
		return a
	}
	teapot, html := genuine, genuine
	teapot.Status, html.Header = http.StatusTeapot, http.Header{"Content-Type": {"text/html"}}
	invite := n.Admin.Post("/v1/invites", nil).Want(201, nil)

	for _, c := range []struct {
		request, body string
		answer        Answer
		want          string
	}{
		{resolve, "", genuine, ""},
		{resolve, "", edited(`"status":`, `"extra":1,"status":`), `"extra" is unsupported`},
		{resolve, "", edited(`"peer_id":`, `"extra":1,"peer_id":`), `"extra" is unsupported`},
		{resolve, "", edited(`"proven":true,`, ``), `"proven" is missing`},
		{resolve, "", edited(`"proven":true`, `"proven":"yes"`), "must be a boolean"},
		{resolve, "", edited(`"previous_keys":[]`, `"previous_keys":null`), "not nullable"},
		{resolve, "", edited(`"registered_at":"`, `"registered_at":"x`), "date-time"},
		{resolve, "", edited(`"anchor_id":`, `"id":`), `"anchor_id" is missing`},
		{resolve, "", teapot, "status 418"},
		{resolve, "", html, "text/html"},
		{resolve + "?fresh=1", "", genuine, "parameter fresh"},
		{"GET /v1/elsewhere", "", genuine, "no such operation"},
		{"PUT /v1/resolve/bot", "", genuine, "no such operation"},
		{"POST /v1/invites", `{"ttl":"1h","name":null}`, invite, ""},
		{"POST /v1/invites", `{"ttl":1}`, invite, "must be a string"},
		{"POST /v1/invites", `{"tll":"1h"}`, invite, `"tll" is unsupported`},
	} {
		method, target, _ := strings.Cut(c.request, " ")
		err := Conforms(httptest.NewRequest(method, target, nil), []byte(c.body), c.answer)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %s: got %v, want %q", c.request, c.body, err, c.want)
		}
	}

	n.Public.Get("/v1/backup").Want(401, nil)
	if left, err := Unanswered(); err != nil || slices.Contains(left, "GET /v1/resolve/{query}") || !slices.Contains(left, "GET /v1/backup") {
		t.Errorf("unanswered are %q (%v)", left, err)
	}
}
