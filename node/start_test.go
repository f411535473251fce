package node_test

import (
	"context"
	"errors"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/internal/nodetest"
	"github.com/idmesh/idmesh/node/wire"
)

// tryStart returns why the node does not start. If it does, it is stopped again.
func tryStart(t *testing.T, n *nodetest.Node) error {
	t.Helper()
	started, err := node.Start(t.Context(), n.Options)
	if err == nil {
		must(t, started.Close())
	}
	return err
}

func TestRestart(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	n.Admin.Register("bot", key, JSON{"metadata": JSON{"team": "billing"}})
	anchor, info := n.Admin.Issue(key, JSON{"publish": false}), n.Info()
	n.Unchanged(func() { n.Stop().Stop().Start() })
	if n.Info() != info {
		t.Errorf("the node was %+v and is %+v", info, n.Info())
	}
	n.Public.Get(nodetest.IdentityPath("bot")).Want(200, JSON{"metadata": JSON{"team": "billing"}})
	n.Public.Get("/v1/revocations/"+anchor).Want(200, JSON{"revoked": false, "unknown": nodetest.Absent})
	select {
	case <-n.Done():
		t.Error("a healthy node is done")
	default:
	}
}

func TestABusyHome(t *testing.T) {
	t.Parallel()
	n := nodetest.Founder(t)
	wantError(t, tryStart(t, n), n.Options.Home, node.ErrBusy)
	local, err := client.Local(n.Options.Home) // the second has left the first's file alone
	must(t, err)
	_, err = local.APIKeys(t.Context())
	must(t, err)
}

func TestTheContextBoundsOnlyTheStart(t *testing.T) {
	t.Parallel()
	n := nodetest.New(t).Init("n1", "")
	ctx, cancel := context.WithCancel(t.Context())
	started, err := node.Start(ctx, n.Options)
	cancel()
	must(t, err)
	local, err := client.Local(n.Options.Home)
	must(t, err)
	_, err = local.IssueAnchor(t.Context(), wire.IssueRequest{Subject: key.Public().DID(), Type: "kyb_verified"})
	must(t, errors.Join(err, started.Close()))

	_, err = node.Start(ctx, n.Options)
	wantError(t, err, "canceled", context.Canceled)
	must(t, tryStart(t, n))
}

func TestOffline(t *testing.T) {
	t.Parallel()
	n1, n2 := nodetest.Pair(t)
	n2.Stop()
	n1.Admin.Register("bot", key)

	online := n2.Options
	n2.Options = node.Options{Home: online.Home, Offline: true, Passphrase: func() ([]byte, error) {
		return nil, errors.New("this vault needs no passphrase")
	}}
	secret := n2.Start().APIKey("admin")
	n2.Admin.Post("/v1/trust", JSON{"issuer": "n1"}).Want(200, nil)
	n2.Admin.Get("/v1/resolve/bot@n1").Refused(404, "not_found", "no key")
	n2.Admin.Get("/v1/status").Want(200, JSON{"peers": 0})
	n2.Public.Get("/v1/status").Refused(401, "unauthorized", "API key")
	if addresses := n2.Addresses(); len(addresses) > 0 {
		t.Errorf("it listens on %q", addresses)
	}

	n2.Stop().Options = online
	n2.Start().Public.WithKey(secret).Get("/v1/trust").Want(200, JSON{"issuers": []JSON{{"name": "n2"}, {"name": "n1"}}})
	n2.Public.WithKey(secret).Get("/v1/apikeys").Want(200, nil)
	n2.Public.Await("/v1/resolve/bot@n1", 200, JSON{"status": "active"})
}
