package api_test

import (
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/net/http/httpguts"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// FuzzRoutes sends one input to every route of a real node, as an admin unless
// its header says otherwise. A panic shows as a dropped connection.
func FuzzRoutes(f *testing.F) {
	n := nodetest.Founder(f)
	n.Admin.Register("bot", key1)
	anchor := n.Admin.Issue(key1)
	f.Add("bot", "", "", "")
	f.Add("bot@n1", "max_age=-1&limit=99999999999999999999&cursor=%00&since=AAAAAAAAAAH_____________", "Accept: */*;q=NaN,;", "null")
	f.Add(anchor, "after=-1&agent_id=bot&mint=,,", "X-PAYMENT: e30", `{"anchor_id":"`+anchor+`","anchors":[null,{}],"agent_id":"bot"}`)
	f.Add(key1.Public().DID(), "%zz", "Authorization: Bearer ey..", "{}")
	f.Add("\x00\xff/..", "agent_id=%ff", "If-Match: \"", strings.Repeat("[", 20_000))
	for _, body := range []JSON{nodetest.Anchor(key2), nodetest.Rotation(key1, key2), nodetest.Revocation(key2), botComment} {
		text, err := json.Marshal(body)
		if err != nil {
			f.Fatal(err)
		}
		f.Add("bot", "", "Content-Type: text/plain", string(text))
	}

	// Left out are a stream with no end, and the routes that would have the node contact a
	// host of the fuzzer's choosing.
	routes := slices.DeleteFunc(slices.Sorted(maps.Keys(allowedCallers)), func(route string) bool {
		return route == "GET /v1/watch" || route == "POST /api/domain/verify" || route == "PUT /v1/enrolment/{name}"
	})
	transport := &http.Transport{}
	f.Cleanup(transport.CloseIdleConnections)
	caller := &http.Client{
		Transport: transport, Timeout: time.Minute,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	f.Fuzz(func(t *testing.T, segment, query, header, body string) {
		if len(segment)+len(query)+len(header) > 8<<10 || len(body) > 128<<10 {
			t.Skip("net/http would hang up")
		}
		for _, route := range routes {
			method, path := fill(route, url.PathEscape(segment))
			req, err := http.NewRequestWithContext(t.Context(), method, n.URL()+path+"?"+query, strings.NewReader(body))
			if err != nil {
				t.Skip("that is not a URL")
			}
			if name, value, _ := strings.Cut(header, ": "); httpguts.ValidHeaderFieldName(name) && httpguts.ValidHeaderFieldValue(value) {
				req.Header.Set(name, value)
			}
			if req.Header.Get("Authorization") == "" && req.Header.Get("X-API-Key") == "" {
				req.Header.Set("X-API-Key", n.Admin.Key())
			}
			resp, err := caller.Do(req)
			if err != nil {
				t.Fatalf("%s: %v", route, err)
			}
			answer, err := io.ReadAll(resp.Body)
			if _ = resp.Body.Close(); err != nil || resp.StatusCode == http.StatusInternalServerError {
				t.Errorf("%s: %s, %v: %s", route, resp.Status, err, answer)
			}
		}
	})
}
