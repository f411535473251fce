// Command signingagent makes the signed requests that signatures.test.mjs judges: one
// before it rotates its key, and two after.
package main

import (
	"context"
	"errors"
	"log"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/idmesh/idmesh/node/client"
)

func main() {
	if len(os.Args) != 5 {
		log.Fatal("usage: signingagent NODE API_KEY KEY_DIR SERVICE")
	}
	if err := run(context.Background(), os.Args[1], os.Args[2], os.Args[3], os.Args[4]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, node, apiKey, dir, service string) error {
	api, err := client.New(node, apiKey)
	if err != nil {
		return err
	}
	agent, err := api.OpenAgent(dir, "gopher", nil)
	if err != nil {
		return err
	}
	signing := &http.Client{Transport: agent.SigningTransport(nil), Timeout: time.Minute}
	send := func(method, path, body string) error {
		req, err := http.NewRequestWithContext(ctx, method, service+path, strings.NewReader(body))
		if err != nil {
			return err
		}
		resp, err := signing.Do(req)
		if err != nil {
			return err
		}
		return resp.Body.Close()
	}
	_, registering := agent.Register(ctx)
	first := send(http.MethodGet, "", "")
	_, rotating := agent.Rotate(ctx)
	return errors.Join(registering, first, rotating,
		send(http.MethodGet, "/a%2Fb/café?q=two+words&page=1", ""),
		send(http.MethodPost, "/payments", `{"amount": "12 €"}`),
	)
}
