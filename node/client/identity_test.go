package client_test

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/sync/errgroup"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

func TestTheLifeOfAnAgent(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	n1 := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	n2 := nodetest.New(t).Init("n2", n1.Invite()).Start()
	own, public := ok(client.New(n1.URL(), n1.APIKey("agent:bot")))(t), ok(client.New(n2.URL(), ""))(t)

	expires := time.Date(2130, 1, 31, 12, 0, 0, 5e6, time.FixedZone("", 3600))
	if got := ok(own.Register(ctx, bot, key1, expires))(t); got.DID != key1.Public().DID() || !got.KeyExpiresAt.Equal(expires) {
		t.Errorf("registered %+v", got)
	}
	for range 2 { // as after an answer that was lost
		if got := ok(own.Rotate(ctx, bot, key1, key2, time.Time{}))(t); got.DID != key2.Public().DID() || got.KeyStatus != identity.Active || got.KeyExpiresAt != nil {
			t.Errorf("rotated to %+v", got)
		}
	}
	wantRefusal(t, errorOf(own.Rotate(ctx, bot, key1, key3, time.Time{})), 409, "conflict")

	nodetest.Agree(n1, n2)
	if got := ok(public.Resolve(ctx, key1.Public().Base58(), time.Hour))(t); got.Status != identity.Rotated || got.Successor != key2.Public().DID() {
		t.Errorf("the old key is %+v", got)
	}
	for key, valid := range map[*identity.PrivateKey]bool{key1: false, key2: true} {
		if got := ok(public.VerifySignature(ctx, "bot@n1", []byte(`{"b": 1.0, "a": "<"}`), key.Sign([]byte(`{"a":"<","b":1}`))))(t); got.Valid != valid {
			t.Errorf("%v: %+v", key, got)
		}
	}

	ok(admin(t, n2).Block(ctx, "n1"))(t)
	n2.Public.Await("/v1/status", 200, nodetest.JSON{"peers": 0})
	n2.Public.Await("/v1/resolve/bot@n1?max_age=1ms", 503, nil)
	wantRefusal(t, errorOf(public.Resolve(ctx, "bot@n1", time.Microsecond)), 503, "stale")
	if got := ok(public.RevokeKey(ctx, key2))(t); got.Status != identity.Revoked {
		t.Errorf("revoked %+v", got)
	}
	wantRefusal(t, errorOf(public.Identity(ctx, "bot@n1")), 404, "key_revoked")

	wantRefusal(t, errorOf(own.ForceRevoke(ctx, bot, "")), 403, "forbidden")
	if got := ok(admin(t, n1).ForceRevoke(ctx, bot, "leaked"))(t); got.KeyStatus != identity.Revoked {
		t.Errorf("force-revoked %+v", got)
	}
}

func TestRegisterSignsOnlyAChallengeBoundToIt(t *testing.T) {
	var nonce identity.Nonce
	offerFor := func(agent identity.AgentID, key *identity.PrivateKey, home string) wire.Challenge {
		challenge := identity.Binding{Mesh: "mesh", Home: home, Agent: agent, Key: key.Public()}.Challenge(nonce)
		return wire.Challenge{Challenge: challenge.String(), MeshID: "mesh", Home: "home", Nonce: hex.EncodeToString(nonce[:])}
	}
	register := func(offer wire.Challenge) (signed bool, err error) {
		c := stranger(t, func(w http.ResponseWriter, r *http.Request) {
			signed = signed || strings.HasSuffix(r.URL.Path, "/challenge")
			_ = json.MarshalWrite(w, offer)
		})
		err = errorOf(c.Register(t.Context(), bot, key1, time.Time{}))
		return signed, err
	}
	honest := offerFor(bot, key1, "home")
	if signed, err := register(honest); !signed {
		t.Fatalf("an honest challenge was not signed: %v", err)
	}
	for _, offer := range []wire.Challenge{
		offerFor(identitytest.Agent("other"), key1, "home"),
		offerFor(bot, key2, "home"),
		offerFor(bot, key1, "elsewhere"),
		{Challenge: honest.Challenge},
		{Challenge: honest.Challenge, MeshID: "mesh", Home: "home", Nonce: honest.Nonce + "00"},
	} {
		signed, err := register(offer)
		if wantFailure(t, err, "not bound to this agent and key"); signed {
			t.Errorf("%+v was signed", offer)
		}
	}
}

func TestAgentsReadsEveryPage(t *testing.T) {
	t.Parallel()
	c := admin(t, nodetest.Founder(t))
	if got := ok(c.Agents(t.Context()))(t); got == nil || len(got) > 0 {
		t.Errorf("got %#v, want an empty list", got)
	}
	ids := make([]string, 1001)
	var calls errgroup.Group
	calls.SetLimit(64)
	for i := range ids {
		ids[i] = fmt.Sprintf("bot%04d", i)
		calls.Go(func() error {
			return errorOf(c.Register(t.Context(), identitytest.Agent(ids[i]), identitytest.Key(ids[i]), time.Time{}))
		})
	}
	if err := calls.Wait(); err != nil {
		t.Fatal(err)
	}
	got := ok(c.Agents(t.Context()))(t)
	if !slices.EqualFunc(got, ids, func(a wire.AgentRecord, id string) bool { return a.AgentID == id }) {
		t.Errorf("got %d agents, want %d in order", len(got), len(ids))
	}
}

func TestAgentsStopsAtAServerThatDoesNotPage(t *testing.T) {
	c := stranger(t, answering(200, "["+strings.Repeat(`{"agent_id":"a"},`, 1000)+`{"agent_id":"b"}]`))
	wantFailure(t, errorOf(c.Agents(t.Context())), "does not list agents in pages")
}
