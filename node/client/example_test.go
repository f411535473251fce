package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// One agent signs a message, and anyone checks it.
func Example() {
	ctx := context.Background()
	api, dir, stop := startNode()
	defer stop()

	billing, err := api.OpenAgent(dir, "billing", nil) // makes a key, or loads it
	check(err)
	_, err = billing.Register(ctx)
	check(err)
	signed, err := billing.Sign("invoice", map[string]int{"cents": 1250})
	check(err)

	reader, err := client.New(api.URL(), "")
	check(err)
	message, err := reader.Verify(ctx, "billing@alpha", signed, 30*time.Second)
	check(err)
	fmt.Println(message.From.Handle, message.Type, string(message.Payload))
	// Output: billing@alpha invoice {"cents":1250}
}

func ExampleAgent_Rotate() {
	ctx := context.Background()
	api, billing, stop := startAgent()
	defer stop()
	before, err := api.Resolve(ctx, "billing", 0)
	check(err)

	now, err := billing.Rotate(ctx)
	check(err)

	old, err := api.Resolve(ctx, before.DID, 0)
	check(err)
	fmt.Println(old.Status, old.Successor == now.DID, now.KeyStatus)
	// Output: rotated true active
}

func ExampleAgent_Revoke() {
	ctx := context.Background()
	api, billing, stop := startAgent()
	defer stop()
	signed, err := billing.Sign("invoice", nil)
	check(err)

	check(billing.Revoke(ctx))

	_, err = api.Verify(ctx, "billing", signed, 0)
	fmt.Println(errors.Is(err, client.ErrUnverified))
	fmt.Println(err)
	// Output:
	// true
	// not verified: the status of the key is revoked
}

// The service's side is in package guard.
func ExampleAgent_Login() {
	api, billing, stop := startAgent()
	defer stop()

	session, err := billing.Login(context.Background(), api, "https://ledger.example.org")
	check(err)
	// Now send "Authorization: Bearer " + session.Token to that service.
	fmt.Println(session.Handle)
	// Output: billing@alpha
}

func ExampleClient_Resolve() {
	api, _, stop := startAgent()
	defer stop()

	found, err := api.Resolve(context.Background(), "billing@alpha", 30*time.Second)
	check(err)
	fmt.Println(found.Status == identity.Active, found.Agents[0].Home.Name)
	// Output: true alpha
}

func ExampleClient_Watch() {
	ctx := context.Background()
	api, billing, stop := startAgent()
	defer stop()

	for change, err := range api.Watch(ctx) {
		check(err) // or continue, to reconnect with nothing missed
		if change.Kind == wire.KindReset {
			fmt.Println("watching") // empty any cache here
			check(billing.Revoke(ctx))
		}
		for _, agent := range change.Agents {
			fmt.Println(agent.Handle, agent.Status)
			return
		}
	}
	// Output:
	// watching
	// billing@alpha revoked
}

// A program that has its own store for secrets needs no [client.Agent].
func ExampleClient_Register() {
	api, _, stop := startNode()
	defer stop()
	id, err := identity.ParseAgentID("billing")
	check(err)

	seed := identity.GenerateKey(identity.Ed25519).Secret() // store this first
	key, err := identity.NewPrivateKey(identity.Ed25519, seed)
	check(err)
	registered, err := api.Register(context.Background(), id, key, time.Now().Add(24*time.Hour))
	check(err)
	fmt.Println(registered.Handle, registered.KeyStatus)
	// Output: billing@alpha active
}

// startNode stands in for `idmesh run`. An agent calls client.New with the URL
// of a node and an API key, and does not import package node.
func startNode() (api *client.Client, keyDir string, stop func()) {
	dir, err := os.MkdirTemp("", "idmesh")
	check(err)
	o := node.Options{Home: filepath.Join(dir, "home"), Config: node.DefaultConfig()}
	o.Config.API.Listen, o.Config.P2P.Listen = "127.0.0.1:0", []string{"/ip4/127.0.0.1/tcp/0"}
	o.Config.Login.Allow = map[string][]string{"https://ledger.example.org": {"billing"}}
	_, err = node.Init(context.Background(), node.InitOptions{Home: o.Home, Name: "alpha"})
	check(err)
	n, err := node.Start(context.Background(), o)
	check(err)
	admin, err := client.Local(o.Home)
	check(err)
	apiKey, err := admin.CreateAPIKey(context.Background(), wire.APIKeyRequest{Scope: "agent:billing"})
	check(err)
	return admin.WithAPIKey(apiKey.Key), filepath.Join(dir, "keys"), func() { check(errors.Join(n.Close(), os.RemoveAll(dir))) }
}

func startAgent() (api *client.Client, billing *client.Agent, stop func()) {
	api, dir, stop := startNode()
	billing, err := api.OpenAgent(dir, "billing", nil)
	check(err)
	_, err = billing.Register(context.Background())
	check(err)
	return api, billing, stop
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
