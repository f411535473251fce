package guard_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/guard"
	"github.com/idmesh/idmesh/node/wire"
)

func ExampleGate() {
	ctx := context.Background()
	api, stop := startNode(ctx)
	defer stop()

	// The operator says who may use the service.
	service := httptest.NewUnstartedServer(nil)
	_, err := api.PutService(ctx, "ledger", wire.Service{
		Audience: "http://" + service.Listener.Addr().String(),
		Rules:    []wire.ServiceRule{{Agents: []string{"*@acme"}, Scopes: []string{"invoices:read"}}},
	})
	check(err)

	// The service, which needs no API key.
	gate, err := guard.NewGate(ctx, guard.GateOptions{Node: api.WithAPIKey(""), Service: "ledger"})
	check(err)
	defer gate.Close()
	ended := make(chan string)
	service.Config.Handler = gate.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller, _ := guard.CallerFrom(r.Context())
		fmt.Println(caller.Handle, "may", caller.Scopes)
		check(http.NewResponseController(w).Flush())
		<-r.Context().Done()
		ended <- caller.Handle
	}))
	service.Start()
	defer service.Close()

	// An agent opens a stream, and is then revoked.
	id, err := identity.ParseAgentID("billing")
	check(err)
	key := identity.GenerateKey(identity.Ed25519)
	_, err = api.Register(ctx, id, key, time.Time{})
	check(err)
	stream, err := (&http.Client{Transport: client.SigningTransport(key, nil)}).Get(service.URL)
	check(err)
	defer func() { check(stream.Body.Close()) }()
	_, err = api.RevokeKey(ctx, key)
	check(err)
	fmt.Println("the stream of", <-ended, "has ended")
	// Output:
	// billing@acme may [invoices:read]
	// the stream of billing@acme has ended
}
