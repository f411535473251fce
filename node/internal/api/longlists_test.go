package api_test

import (
	"bytes"
	stdjson "encoding/json"
	"fmt"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestRevokedAnchorsHideNoGoodOne(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Post("/v1/issuer", JSON{"issuer_secret_key_b58": anchors.FormatSecretKey(key2)}).Want(200, nil)
	n.Admin.Register("bot", key1)
	good := n.Admin.Issue(key1)
	bySubject := "/v1/anchors/by-subject/" + key1.Public().Base58()
	n.Public.Get(bySubject).Want(200, JSON{"more": nodetest.Absent, "next": nodetest.Absent})

	pile := wire.ImportRequest{SignRevocations: true}
	for i := range 1000 {
		request := anchors.Request{Subject: key1.Public(), Type: anchors.KYBVerified, Payload: fmt.Appendf(nil, `{"i":%d}`, i)}
		a, err := anchors.Issue(key2, request, time.Now().Add(time.Second))
		if err != nil {
			t.Fatal(err)
		}
		revocation := fmt.Appendf(nil, `{"anchor_id":%q,"revoked_at_ms":1}`, a.ID)
		pile.Anchors = append(pile.Anchors, wire.ImportAnchor{Attestation: a.JSON(), Revocations: []stdjson.RawMessage{revocation}})
	}
	api, _ := client.New(n.URL(), n.Admin.Key())
	if _, err := api.ImportAnchors(t.Context(), pile); err != nil {
		t.Fatal(err)
	}

	for path, mark := range map[string]string{bySubject: "more", "/v1/resolve/bot": "more_anchors", "/idnft/bot": "more_anchors"} {
		answer := n.Public.Get(path).Want(200, nil)
		if !bytes.Contains(answer.Body, []byte(good)) || answer.At("anchors.0.revoked") != false || answer.At(mark) != true {
			t.Errorf("%s lacks the mark, or does not begin with the good anchor", path)
		}
	}
	next := n.Public.Get(bySubject).Text("next")
	n.Public.Get(bySubject+"?after="+next).Want(200, JSON{"anchors": []JSON{{"revoked": true}}, "more": nodetest.Absent})
	n.Public.Get(bySubject+"?after=x").Refused(400, "invalid", "the next of an earlier page")
	if all, err := api.Anchors(t.Context(), key1.Public(), false); err != nil || len(all) != 1001 || all[1000].Attestation.ID.String() != good {
		t.Errorf("the client got %d anchors, newest first (%v)", len(all), err)
	}
}

var nextLink = regexp.MustCompile(`^<(\?.*)>; rel="next"$`)

func TestABareListThatIsCutLinksToTheRest(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	const events = "/api/v1/intents/job/events"
	ids := []string{"a", "b", "c", "d"}
	for _, id := range ids {
		n.Admin.Register(id, key1)
		n.Admin.Post(events, JSON{"event_type": "note", "actor": id}).Want(200, nil)
	}
	for _, c := range []struct{ path, query, field string }{
		{"/api/v1/agents", "?limit=2", "agent_id"},
		{"/api/v1/agents", "?limit=2&scope=mesh&offset=0", "agent_id"},
		{events, "?limit=2", "actor"},
	} {
		first := n.Public.Get(c.path+c.query).Want(200, []JSON{{}, {}})
		link := nextLink.FindStringSubmatch(first.Header.Get("Link"))
		if link == nil {
			t.Errorf("%s has the Link %q", c.path+c.query, first.Header.Get("Link"))
			continue
		}
		last := n.Public.Get(c.path+link[1]).Want(200, []JSON{{}, {}})
		got := []string{first.Text("0." + c.field), first.Text("1." + c.field), last.Text("0." + c.field), last.Text("1." + c.field)}
		if slices.Sort(got); !slices.Equal(got, ids) || last.Header.Get("Link") != "" {
			t.Errorf("%s gave %q, and then the Link %q", c.path+c.query, got, last.Header.Get("Link"))
		}
	}
}
