package guard_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/guard"
)

const audience = "https://blog.example.org"

func Example() {
	ctx := context.Background()
	api, stop := startNode(ctx)
	defer stop()

	// The service.
	agentsOnly, err := guard.New(guard.Options{Node: api, Audience: audience})
	check(err)
	service := agentsOnly.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		agent, _ := guard.From(r.Context())
		fmt.Fprint(w, "hello, ", agent.Handle)
	}))

	// An agent.
	id, err := identity.ParseAgentID("publisher")
	check(err)
	key := identity.GenerateKey(identity.Ed25519)
	_, err = api.Register(ctx, id, key, time.Time{})
	check(err)
	session, err := api.Login(ctx, audience, key)
	check(err)

	request, answer := httptest.NewRequest(http.MethodGet, audience, nil), httptest.NewRecorder()
	request.Header.Set("Authorization", "Bearer "+session.Token)
	service.ServeHTTP(answer, request)
	fmt.Println(answer.Body)
	// Output: hello, publisher@acme
}

// startNode stands in for `idmesh run`. A real service calls client.New with the
// URL of a node, and does not import package node.
func startNode(ctx context.Context) (api *client.Client, stop func()) {
	home, err := os.MkdirTemp("", "idmesh")
	check(err)
	config := node.DefaultConfig()
	config.API.Listen, config.P2P.Listen = "127.0.0.1:0", []string{"/ip4/127.0.0.1/tcp/0"}
	config.Login.Allow = map[string][]string{audience: {"*@acme"}}
	_, err = node.Init(ctx, node.InitOptions{Home: home, Name: "acme"})
	check(err)
	n, err := node.Start(ctx, node.Options{Home: home, Config: config})
	check(err)
	api, err = client.Local(home)
	check(err)
	return api, func() {
		check(n.Close())
		check(os.RemoveAll(home))
	}
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
