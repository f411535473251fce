package gate

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// Package gateproxy tests the gate with real nodes. These tests need orders of events,
// clocks and answers that a sound node does not give on demand.

var admission = wire.Admission{
	Subject: "bot@peer", Ticket: "ticket", Credential: wire.CredentialToken,
	RestsOn: wire.Grounds{Keys: []string{"did:key:bot"}, Agents: []string{"bot@n1"}, Anchors: []string{"anchor"}},
}

func TestWhichChangesEndADecision(t *testing.T) {
	key := func(did string) []wire.ChangedKey { return []wire.ChangedKey{{DID: did}} }
	agent := func(handle string) []wire.ChangedAgent { return []wire.ChangedAgent{{Handle: handle}} }
	other := "other" // a name that shares no slot with the decision's
	for slices.Contains(newDecision(admission, position{}, time.Now(), 0).restsOn, slotOf(other)) {
		other += "+"
	}
	for _, c := range []struct {
		change wire.Change
		ends   bool
	}{
		{wire.Change{Kind: "agent.register", Keys: key("did:key:bot"), Agents: agent(other)}, true},
		{wire.Change{Kind: "agent.end", Keys: key(other), Agents: agent("bot@n1")}, true},
		{wire.Change{Kind: "anchor.revoke", Anchor: &wire.ChangedAnchor{AnchorID: "anchor"}}, true},
		{wire.Change{Kind: "key.revoke", Keys: key(other)}, true},
		{wire.Change{Kind: "issuer.prove", Keys: key(other)}, true},
		{wire.Change{Kind: "of a later version", Keys: key(other), Agents: agent(other)}, true},
		{wire.Change{Kind: wire.KindService}, true},
		{wire.Change{Kind: wire.KindReset}, true},
		{wire.Change{Kind: "key.revoke", Keys: key(other), Agents: agent(other)}, false},
		{wire.Change{Kind: "anchor.issue", Keys: key(other), Anchor: &wire.ChangedAnchor{AnchorID: other}}, false},
	} {
		log := new(changeLog)
		before := newDecision(admission, log.position(), time.Now(), 0)
		log.record(c.change)
		after := newDecision(admission, log.position(), time.Now(), 0)
		if log.affects(before) != c.ends || log.affects(after) {
			t.Errorf("%+v ends an earlier decision: %t, and a later one: %t", c.change, log.affects(before), log.affects(after))
		}
	}
}

func TestHowLongADecisionLasts(t *testing.T) {
	now := time.Now().Truncate(time.Second)
	for name, c := range map[string]struct {
		valid, token, nodeAhead time.Duration
		unwatched               bool
		open, kept              time.Duration
	}{
		"no end":                 {token: time.Hour, open: maxAge, kept: maxAge},
		"valid_until":            {valid: 9 * time.Second, token: time.Hour, open: 9 * time.Second, kept: 9 * time.Second},
		"the token ends first":   {valid: 9 * time.Second, token: time.Second, open: 9 * time.Second, kept: time.Second},
		"the node's clock leads": {valid: 9 * time.Second, token: 8 * time.Second, nodeAhead: 5 * time.Second, open: 4 * time.Second, kept: 3 * time.Second},
		"the node's clock lags":  {valid: 9 * time.Second, token: time.Hour, nodeAhead: -time.Hour, open: 9 * time.Second, kept: 9 * time.Second},
		"no watch":               {token: time.Hour, unwatched: true, open: unwatchedAge, kept: unwatchedAge},
	} {
		a := admission
		if a.ExpiresAt = now.Add(c.token); c.valid != 0 {
			a.ValidUntil = now.Add(c.valid)
		}
		ahead := clockLead(http.Header{"Date": {now.Add(c.nodeAhead).UTC().Format(http.TimeFormat)}}, now)
		if d := newDecision(a, position{watched: !c.unwatched}, now, ahead); d.until.Sub(now) != c.open || d.tokenUntil.Sub(now) != c.kept {
			t.Errorf("%s: it lasts %s for open calls and %s for new ones", name, d.until.Sub(now), d.tokenUntil.Sub(now))
		}
	}
}

// gateBefore returns a gate that has a watch, and whose questions go to node.
func gateBefore(t *testing.T, node http.HandlerFunc) *Gate {
	server := httptest.NewServer(node)
	t.Cleanup(server.Close)
	api, err := client.New(server.URL, "the gate's key")
	if err != nil {
		t.Fatal(err)
	}
	g := newGate(Options{Service: "ledger"}, api)
	g.resource.Store(new(resource))
	g.changes.setWatching(true)
	return g
}

func get(g *Gate, handle http.HandlerFunc) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Authorization", "Bearer token")
	g.Wrap(handle).ServeHTTP(w, r)
	return w
}

func TestARevocationThatOvertakesAYesEndsIt(t *testing.T) {
	for _, overtaken := range []string{"/v1/check/ledger", "/v1/recheck/ledger"} {
		var g *Gate
		var revoked atomic.Bool
		g = gateBefore(t, func(w http.ResponseWriter, r *http.Request) {
			if revoked.Load() {
				WriteError(w, http.StatusUnauthorized, "unauthorized", "revoked")
				return
			}
			if r.URL.Path == overtaken {
				revoked.Store(true)
				g.changes.record(wire.Change{Kind: "agent.revoke", Keys: []wire.ChangedKey{{DID: "did:key:bot"}}})
			} else {
				g.changes.record(wire.Change{Kind: wire.KindReset}) // which leads to a recheck
			}
			a := admission
			a.ExpiresAt = time.Now().Add(time.Hour)
			writeJSON(w, http.StatusOK, a)
		})
		go g.reviewOpenCalls(t.Context())

		var why *Refusal
		get(g, func(_ http.ResponseWriter, r *http.Request) {
			select {
			case <-r.Context().Done():
			case <-time.After(maxAge / 2):
			}
			why = Ended(r.Context())
		})
		if next := get(g, http.NotFound); why == nil || why.Text != "revoked" || next.Code != http.StatusUnauthorized {
			t.Errorf("%s: the open call ended with %v, and the next got %d", overtaken, why, next.Code)
		}
	}
}

func TestOnlyANodesYesLetsACallerIn(t *testing.T) {
	for _, c := range []struct {
		status int
		body   string
	}{
		{200, ""}, {200, "{}"}, {200, "<html>Welcome</html>"}, {204, ""}, {302, ""}, {401, "a proxy wants a password"},
		{404, `{"code":"not_found","error":"private"}`}, {500, `{"code":"internal","error":"private"}`},
	} {
		g := gateBefore(t, func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		})
		if got := get(g, http.NotFound); got.Code != http.StatusServiceUnavailable || strings.Contains(got.Body.String(), "private") {
			t.Errorf("%d %s led to %d %s", c.status, c.body, got.Code, got.Body)
		}
	}
}

func TestNoAgentCanTakeAllOfTheGate(t *testing.T) {
	open := openCalls{limit: 2 * agentShare, byAgent: map[string]usage{}}
	var calls []*Call
	want := func(status int, refusal *Refusal) {
		t.Helper()
		if (refusal == nil) != (status == 0) || refusal != nil && refusal.Status != status {
			t.Fatalf("got %v, want %d", refusal, status)
		}
	}
	add := func(subject rune) *Refusal {
		c := &Call{admitted: &decision{Admission: wire.Admission{Subject: string(subject)}}}
		refusal := open.add(c)
		if refusal == nil {
			calls = append(calls, c)
		}
		return refusal
	}
	for _, subject := range "aabbccde" {
		want(0, add(subject))
	}
	want(429, add('a'))
	want(503, add('f'))
	for i := range agentShare {
		want(0, open.hold(calls[2*i], maxHeldBodies/agentShare))
	}
	want(429, open.hold(calls[1], 1))
	want(503, open.hold(calls[7], 1))

	for _, c := range calls {
		open.remove(c)
	}
	if open.count() != 0 || open.held != 0 || len(open.byAgent) != 0 {
		t.Errorf("%d calls, %d bytes and %d agents are left", open.count(), open.held, len(open.byAgent))
	}
}
