package api_test

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// floodUntilRefused returns a function that makes the flood's clients leave. They read
// no more than the status. Each answer must be larger than a socket's buffers, so that
// it stays in the node's memory.
func floodUntilRefused(t *testing.T, n *nodetest.Node, path string) (leave func()) {
	t.Helper()
	conns := make([]net.Conn, 80+runtime.GOMAXPROCS(0))
	statuses := make(chan int, len(conns))
	for i := range conns {
		conn, err := net.Dial("tcp", strings.TrimPrefix(n.URL(), "http://"))
		if err != nil {
			t.Fatal(err)
		}
		conns[i] = conn
		t.Cleanup(func() { _ = conn.Close() })
		fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: node\r\n\r\n", path)
		go func() {
			var status int
			_, _ = fmt.Fscanf(bufio.NewReader(conn), "HTTP/1.1 %d", &status) // a closed connection gives 0
			statuses <- status
		}()
	}
	for served := 0; <-statuses != http.StatusServiceUnavailable; {
		if served++; served == len(conns)/2 {
			t.Fatalf("%d long answers are held for clients that do not read them, and none was refused", served)
		}
	}
	return func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
	}
}

func TestAFloodOfLongListsIsRefusedAndHoldsUpNothingElse(t *testing.T) {
	t.Parallel()
	const agents, workers = 400, 20
	n := nodetest.Founder(t)
	var registering sync.WaitGroup
	for w := range workers {
		registering.Go(func() {
			for i := w; i < agents; i += workers {
				n.Admin.Post("/api/v1/agents/register", JSON{"agent_id": fmt.Sprint("bot", i), "metadata": JSON{"x": strings.Repeat("x", 8000)}})
			}
		})
	}
	registering.Wait()
	n.Admin.Register("bot7", vouchedFor)

	leave := floodUntilRefused(t, n, "/api/v1/agents?limit=10000")
	n.Public.Get("/v1/resolve/bot7").Want(200, JSON{"status": "active"})
	n.Public.Get("/api/v1/agents?limit=2").Want(200, []JSON{{"agent_id": "bot0"}, {"agent_id": "bot1"}})
	n.Admin.Get("/api/v1/agents?offset=399").Want(200, []JSON{{"agent_id": "bot99"}})
	leave()
	n.Public.Await("/api/v1/agents?offset=399", 200, []JSON{{"agent_id": "bot99"}})
}

func TestAFloodOfLookUpsOfAKeyWithManyAnchorsHoldsUpNothingElse(t *testing.T) {
	t.Parallel()
	const anchors, workers = 300, 20
	n := nodetest.Founder(t)
	n.Admin.Register("popular", key1)
	n.Admin.Register("plain", key2)
	n.Admin.Issue(key2)
	var issuing sync.WaitGroup
	for w := range workers {
		issuing.Go(func() {
			for i := w; i < anchors; i += workers {
				n.Admin.Issue(key1, JSON{"payload": JSON{"i": i, "x": strings.Repeat("x", 11000)}})
			}
		})
	}
	issuing.Wait()

	for _, path := range []string{"/v1/resolve/popular", "/v1/anchors/by-subject/" + key1.Public().Base58()} {
		leave := floodUntilRefused(t, n, path)
		n.Public.Get("/v1/resolve/plain").Want(200, JSON{"status": "active", "anchors": []JSON{{"revoked": false}}})
		leave()
		n.Public.Await(path, 200, nil)
	}
}
