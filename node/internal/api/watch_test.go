package api_test

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"maps"
	"net/http"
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
	maps.Copy(allowedCallers, map[string]string{"GET /v1/revocations": readers, "GET /v1/watch": readers})
}

func watching(t *testing.T, n *nodetest.Node, apiKey string) func() (wire.Change, error) {
	c, err := client.New(n.URL(), apiKey)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	next, stop := iter.Pull2(c.Watch(ctx))
	t.Cleanup(func() {
		cancel()
		stop()
	})
	if change, err, _ := next(); change.Kind != wire.KindReset {
		t.Fatalf("the watch began with %+v, %v", change, err)
	}
	return func() (wire.Change, error) {
		change, err, ok := next()
		if !ok {
			t.Fatal("no further change came")
		}
		return change, err
	}
}

func TestWatchResumesAcrossARestart(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	key := identitytest.Key("watched")
	next := watching(t, n2, "")
	n1.Admin.Register("bot", key)
	if c, err := next(); c.Kind != "agent.register" || c.Agents[0].Handle != "bot@n1" || c.Keys[0].Status != identity.Active {
		t.Fatalf("got %+v, %v", c, err)
	}

	n2.Options.Config.API.Listen = strings.TrimPrefix(n2.URL(), "http://")
	n2.Stop()
	if _, err := next(); err == nil {
		t.Fatal("the watcher was not told that it had lost the node")
	}
	n1.Public.Post("/v1/keys/revoke", nodetest.Revocation(key)).Want(200, nil)
	n2.Start()
	c, err := next()
	for err != nil {
		c, err = next()
	}
	if c.Kind != "key.revoke" || c.Keys[0].DID != key.Public().DID() || c.Keys[0].Status != identity.Revoked {
		t.Fatalf("got %+v", c)
	}

	n2.Admin.Post("/v1/trust", JSON{"issuer": "n1"}).Want(200, nil)
	if c, err := next(); c.Kind != wire.KindReset {
		t.Fatalf("after a change of trust: %+v, %v", c, err)
	}
	n2.Public.With("Last-Event-ID", "?").Get("/v1/watch").Refused(400, "invalid", "cursor")
}

func TestWatchEndsWithItsAPIKey(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t, func(c *node.Config) { c.API.PrivateReads = true })
	made := n.Admin.Post("/v1/apikeys", JSON{"scope": "issuer"}).Want(201, nil)
	next := watching(t, n, made.Text("api_key"))
	n.Admin.Do("DELETE", "/v1/apikeys/"+made.Text("id"), nil).Want(200, nil)
	_, _ = next() // the end of the stream
	_, err := next()
	if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.StatusCode != http.StatusUnauthorized {
		t.Fatalf("got %v", err)
	}
}

func TestRevocationListIsSignedAndPaged(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	key := identitytest.Key("listed")
	n.Admin.Register("bot", key)
	anchor := n.Admin.Issue(key)
	n.Admin.Post("/v1/anchors/revoke", JSON{"anchor_id": anchor, "reason": "<&> \u2028é"}).Want(200, nil)
	n.Public.Post("/v1/keys/revoke", nodetest.Revocation(key)).Want(200, nil)

	first := n.Public.Get("/v1/revocations?limit=1").Want(200, JSON{
		"more": true, "peer_id": n.Info().PeerID, "revocations": []JSON{{"type": "anchor", "anchor_id": anchor}},
	})
	second := n.Public.Get("/v1/revocations?since="+first.Text("next")).Want(200, JSON{
		"more": false, "reset": false, "revocations": []JSON{{"type": "key", "by": "key", "did": key.Public().DID()}},
	})
	n.Public.Get("/v1/revocations?since="+second.Text("next")).Want(200, JSON{"revocations": none})
	n.Public.Get("/v1/revocations?since=x").Refused(400, "invalid", "cursor")

	if _, err := client.VerifyRevocations(first.Body); err != nil {
		t.Error(err)
	}
	if _, err := client.VerifyRevocations(bytes.Replace(first.Body, []byte(`"more":true`), []byte(`"more":false`), 1)); !errors.Is(err, identity.ErrSignature) {
		t.Errorf("an altered list gave %v", err)
	}
}
