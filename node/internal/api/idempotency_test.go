package api_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

var vouchedFor = identitytest.Key("vouched for")

func wantAnchorCount(t *testing.T, n *nodetest.Node, want int) {
	t.Helper()
	if got := n.Public.Get("/v1/anchors/by-subject/" + vouchedFor.Public().Base58()).At("anchors").([]any); len(got) != want {
		t.Errorf("the key has %d anchors, want %d", len(got), want)
	}
}

func TestARepeatedRequestCreatesOnceAlsoAcrossARestart(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	requests := map[string]JSON{
		"/v1/anchors/issue":        nodetest.Anchor(vouchedFor),
		"/v1/apikeys":              {"scope": "issuer"},
		"/v1/invites":              {"ttl": "1h"},
		"/api/v1/intents":          {"title": "once"},
		"/api/v1/intents/i/events": {"event_type": "note", "actor": "bot"},
		nodetest.IdentityPath("bot") + "/challenge": n.Admin.Apply("bot", identitytest.Key("bot")),
	}
	first := map[string]nodetest.Answer{}
	for path, body := range requests {
		answers := make([]nodetest.Answer, 8)
		var clicks sync.WaitGroup
		for i := range answers {
			clicks.Go(func() { answers[i] = n.Admin.With("Idempotency-Key", path).Post(path, body) })
		}
		clicks.Wait()
		replayed := 0
		for _, a := range answers {
			if a.Status >= 300 || a.Status != answers[0].Status || !bytes.Equal(a.Body, answers[0].Body) {
				t.Fatalf("%s answered %d %s, and also %d %s", path, answers[0].Status, answers[0].Body, a.Status, a.Body)
			}
			replayed += len(a.Header.Values("Idempotent-Replayed"))
		}
		if first[path] = answers[0]; replayed != len(answers)-1 {
			t.Errorf("%s: %d of %d answers are marked as replayed", path, replayed, len(answers))
		}
	}
	backup := n.Admin.Get("/v1/backup").Want(200, nil).Body
	if bytes.Contains(backup, []byte(first["/v1/apikeys"].Text("api_key"))) || bytes.Contains(backup, []byte(first["/v1/invites"].Text("invite"))) {
		t.Error("the store holds a secret in the clear")
	}

	n.Stop().Start()
	for path, body := range requests {
		if again := n.Admin.With("Idempotency-Key", `"`+path+`"`).Post(path, body); !bytes.Equal(again.Body, first[path].Body) {
			t.Errorf("after a restart %s answered %s, want %s", path, again.Body, first[path].Body)
		}
	}
	wantAnchorCount(t, n, 1)
	n.Admin.Get("/v1/apikeys").Want(200, JSON{"api_keys": []JSON{{"scope": "issuer"}}})
	n.Admin.Get("/api/v1/intents/i/events").Want(200, []JSON{{"event_type": "note"}})
}

func TestAnIdempotencyKeyIsOneCallersAndForOneRequest(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	const path = "/v1/anchors/issue"
	request := nodetest.Anchor(vouchedFor)
	one, other := n.Public.WithKey(n.APIKey("issuer")).With("Idempotency-Key", "order-1"), n.Public.WithKey(n.APIKey("issuer")).With("Idempotency-Key", "order-1")

	one.Post(path, request.With(JSON{"anchor_type": "nonsense"})).Refused(400, "invalid", "") // a failure does not use the key up
	id := one.Post(path, request).Want(201, nil).Text("anchor_attestation.anchor_id")
	n.Unchanged(func() {
		one.Post(path, request.With(JSON{"display_name": "Another"})).Refused(422, "idempotency_key_reused", "a different request")
		one.Post("/api/domain/verify", request).Refused(422, "idempotency_key_reused", "a different request")
		for _, key := range []string{"", `""`, strings.Repeat("k", 256), "clé"} {
			one.With("Idempotency-Key", key).Post(path, request).Refused(400, "invalid", "Idempotency-Key")
		}
	})
	if other.Post(path, request).Want(201, nil).Text("anchor_attestation.anchor_id") == id {
		t.Error("one caller was given another's answer")
	}
	wantAnchorCount(t, n, 2)

	for _, key := range n.Admin.Get("/v1/apikeys").At("api_keys").([]any) {
		n.Admin.Do(http.MethodDelete, "/v1/apikeys/"+key.(map[string]any)["id"].(string), nil).Want(200, nil)
	}
	one.Post(path, request).Refused(401, "unauthorized", "revoked")
}

func TestTheGoClientSurvivesALostAnswerAndAProxyThatRepeats(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	target, _ := url.Parse(n.URL())
	var loseAnswer atomic.Bool
	front := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite:   func(r *httputil.ProxyRequest) { r.SetURL(target) },
		Transport: sendTwice{},
		ModifyResponse: func(*http.Response) error {
			if loseAnswer.Swap(false) {
				return http.ErrAbortHandler
			}
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	defer front.Close()
	c, err := client.New(front.URL, n.Admin.Key())
	if err != nil {
		t.Fatal(err)
	}
	request := wire.IssueRequest{Subject: vouchedFor.Public().Base58(), Type: "kyb_verified", Payload: []byte("{}")}
	for range 2 {
		if _, err := c.IssueAnchor(t.Context(), request); err != nil {
			t.Fatal(err)
		}
	}
	wantAnchorCount(t, n, 2)

	loseAnswer.Store(true)
	ctx := client.WithIdempotencyKey(t.Context(), "order-1")
	if _, err := c.IssueAnchor(ctx, request); err == nil {
		t.Fatal("the answer was not lost")
	}
	if _, err := c.IssueAnchor(ctx, request); err != nil {
		t.Fatal(err)
	}
	wantAnchorCount(t, n, 3)
}

type sendTwice struct{}

func (sendTwice) RoundTrip(req *http.Request) (*http.Response, error) {
	var body bytes.Buffer
	if _, err := body.ReadFrom(req.Body); err != nil {
		return nil, err
	}
	send := func() (*http.Response, error) {
		again, err := http.NewRequestWithContext(req.Context(), req.Method, req.URL.String(), bytes.NewReader(body.Bytes()))
		if err != nil {
			return nil, err
		}
		again.Header = req.Header
		return http.DefaultTransport.RoundTrip(again)
	}
	resp, err := send()
	if err != nil || resp.Body.Close() != nil {
		return nil, err
	}
	return send()
}

func TestAKeptAnswerGoesOnlyToTheCallerThatMadeIt(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	other := n.Public.With("X-API-Key", n.Admin.Post("/v1/apikeys", JSON{"scope": "admin"}).Text("api_key"))
	for path, body := range map[string]JSON{
		"/api/v1/intents":          {"title": "mine"},
		"/api/v1/intents/i/events": {"event_type": "note", "actor": "bot"},
	} {
		n.Admin.With("Idempotency-Key", path).Post(path, body).Want(200, nil)
		n.Public.With("Idempotency-Key", path).Post(path, body).Refused(401, "unauthorized", "needs an API key")
		wantHeader(t, other.With("Idempotency-Key", path).Post(path, body).Want(200, nil), "Idempotent-Replayed", "")
	}
}
