package lifecycle

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p/journal"
)

var (
	bot = identitytest.Agent("bot")
	key = identitytest.Key
)

// home is a tracker on a real journal, with no peers and a clock set by hand.
type home struct {
	*Tracker
	t    *testing.T
	now  time.Time
	read uint64
}

func (*home) AsOf(*journal.View, peer.ID) time.Time  { return time.Time{} }
func (*home) Behind() bool                           { return false }
func (*home) Ask(context.Context, func() bool) error { return nil }

func (h *home) must(_ any, err error) {
	h.t.Helper()
	if err != nil {
		h.t.Fatal(err)
	}
}

func newHome(t *testing.T) *home {
	t.Parallel()
	h := &home{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	genesis, err := journal.NewGenesis(key("node"), "n1", "", h.now)
	h.must(nil, err)
	j, err := journal.Open(journal.Options{Dir: t.TempDir(), Genesis: genesis, Key: key("node"), Indexer: registry.NewIndexer(genesis.MeshID())})
	h.must(nil, err)
	t.Cleanup(func() { h.must(nil, j.Close()) })
	r, err := registry.Open(registry.Options{Journal: j, Mesh: h, Issuer: key("issuer"), Name: "n1"})
	h.must(nil, err)
	h.Tracker, err = Open(Options{j, r, slog.New(slog.DiscardHandler), func() time.Time { return h.now }})
	h.must(nil, err)
	return h
}

// crash starts again from what is on disk.
func (h *home) crash() {
	var err error
	h.Tracker, err = Open(h.Options)
	h.must(nil, err)
}

func (h *home) wait(seconds int) { h.now = h.now.Add(time.Duration(seconds) * time.Second) }

func (h *home) want(status Status) (registry.Agent, State) {
	h.t.Helper()
	a, err := h.Registry.Local(bot)
	h.must(nil, err)
	s, err := h.State(a)
	if err != nil || s.Status != status {
		h.t.Fatalf("the status is %s (%v), want %s", s.Status, err, status)
	}
	return a, s
}

// logged checks the events since it was last called. Keys are named a, b and c.
func (h *home) logged(want ...string) {
	h.t.Helper()
	page, err := h.Events(h.t.Context(), events.Query{After: h.read, Limit: 10_000})
	h.must(nil, err)
	h.read = page.Next
	names := strings.NewReplacer(key("a").Public().String(), "a", key("b").Public().String(), "b", key("c").Public().String(), "c", "agent.identity.", "", "agent.lifecycle", "")
	var got []string
	for _, text := range page.Events {
		var e wire.NodeEvent
		h.must(nil, json.Unmarshal(text, &e))
		p := e.Payload
		words := []string{e.Actor, e.EventType, p.OldPublicKey, p.PublicKey, p.PreviousStatus, p.NewStatus, p.Reason}
		got = append(got, strings.Join(strings.Fields(names.Replace(strings.Join(words, " "))), " "))
	}
	if !slices.Equal(got, want) {
		h.t.Fatalf("the log has\n%q\nwant\n%q", got, want)
	}
}

func (h *home) giveKey(id identity.AgentID, name string) {
	c, err := h.Registry.Apply(registry.Application{Agent: id, Key: key(name).Public()}, true)
	h.must(nil, err)
	h.must(h.Registry.Register(id, c.Value(), c.Prove(key(name), c.Nonce).Signature, true))
}

func TestSilence(t *testing.T) {
	h := newHome(t)
	h.must(h.Register(bot, Registration{}))
	h.wait(1000)
	h.want(Active) // it has sent no heartbeat

	h.must(h.Beat(bot, Heartbeat{}))
	h.wait(90)
	h.want(Active)
	h.wait(1)
	h.want(Unhealthy)
	h.must(h.Beat(bot, Heartbeat{}))
	h.logged("bot registering active registered", "bot active unhealthy heartbeat_timeout", "bot unhealthy active heartbeat_resumed")

	h.wait(300)
	h.want(Unhealthy)
	h.wait(1)
	h.want(Dead)
	if _, err := h.Beat(bot, Heartbeat{}); !errors.Is(err, ErrGone) {
		t.Errorf("a heartbeat of the dead: %v", err)
	}
	h.logged("bot active unhealthy heartbeat_timeout", "bot unhealthy dead heartbeat_timeout")
	h.crash()
	h.want(Dead)
	h.must(h.Register(bot, Registration{}))
	h.logged("bot dead active registered")
}

func TestHeartbeatsStayInMemoryAndDowntimeIsNotSilence(t *testing.T) {
	h := newHome(t)
	h.must(h.Register(bot, Registration{}))
	first := h.now
	h.must(h.Beat(bot, Heartbeat{}))
	h.wait(30)
	h.must(h.Beat(bot, Heartbeat{}))
	h.wait(1000)
	h.crash()
	if _, s := h.want(Active); s.Pulse.At != first.UnixMilli() {
		t.Error("the second heartbeat was written at once")
	}
	h.must(h.Beat(bot, Heartbeat{}))
	h.must(nil, h.save())
	h.crash()
	if _, s := h.want(Active); s.Pulse.At != h.now.UnixMilli() {
		t.Error("the third heartbeat was not saved")
	}
	h.wait(91)
	h.want(Unhealthy)
}

func TestDrainWithdrawsTheProfileUntilItRegistersAgain(t *testing.T) {
	h := newHome(t)
	h.must(h.Register(bot, Registration{Capabilities: []string{"tax"}, Endpoint: new("https://bot.example")}))
	h.must(h.SetStatus(bot, StatusChange{Status: Draining, DrainTimeout: 120}))
	h.must(h.Beat(bot, Heartbeat{}))
	h.wait(119)
	h.want(Draining)
	h.wait(1)
	h.logged("bot registering active registered", "bot active draining drain_initiated", "bot draining deregistered drain_timeout")
	if a, _ := h.want(Deregistered); a.Profile.Endpoint != "" || len(a.Profile.Capabilities) > 0 {
		t.Errorf("%+v is still published", a.Profile)
	}
	h.crash()
	h.must(h.Register(bot, Registration{}))
	if a, _ := h.want(Active); a.Profile.Endpoint != "https://bot.example" || !slices.Equal(a.Profile.Capabilities, []string{"tax"}) {
		t.Errorf("the profile came back as %+v", a.Profile)
	}
}

func TestKeyEventsAreLoggedOnceAndInOrderHoweverLate(t *testing.T) {
	h := newHome(t)
	twin := identitytest.Agent("twin")
	h.giveKey(twin, "c")
	h.giveKey(bot, "a")
	h.must(h.Registry.Rotate(bot, identity.SignRotation(key("a"), key("b").Public()), nil, time.Time{}, registry.KeyLife{}))
	h.must(h.Registry.ForceRevoke(bot, ""))
	h.giveKey(bot, "c")
	h.must(nil, h.Registry.RevokeKey(t.Context(), identity.SignRevocation(key("c"))))
	h.must(h.Registry.End(bot, ""))
	h.logged("twin registered c", "bot registered a", "bot rotated a b", "bot revoked b", "bot registered c",
		"bot revoked c", "twin revoked c", "bot active deregistered ended")
	h.followed = 0
	h.logged()
}

func TestARevocationOfMoreAgentsThanABatch(t *testing.T) {
	h := newHome(t)
	h.batch = 2
	for _, id := range []string{"x", "y", "z"} {
		h.giveKey(identitytest.Agent(id), "a")
	}
	h.must(nil, h.Registry.RevokeKey(t.Context(), identity.SignRevocation(key("a"))))
	h.logged("x registered a", "y registered a", "z registered a", "x revoked a", "y revoked a", "z revoked a")
}

func TestHeartbeatsDuringChangesUndoNone(t *testing.T) {
	h := newHome(t)
	h.must(h.Register(bot, Registration{}))
	var calls sync.WaitGroup
	for range 4 {
		calls.Go(func() {
			for range 20 {
				if _, err := h.Beat(bot, Heartbeat{}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	h.must(h.SetStatus(bot, StatusChange{Status: Draining}))
	h.must(nil, h.save())
	calls.Wait()
	h.want(Draining)
	h.logged("bot registering active registered", "bot active draining drain_initiated")
}
