//go:build chaos

package node_test

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/http"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func memoryInUse() uint64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc + stats.StackInuse
}

// Each client sends all but the end of the largest body, and stalls.
func TestChaosOverloadIsRefusedInBoundedMemory(t *testing.T) {
	const clients, served, size, mostMemory = 4500, 4096, 64 << 10, 512 << 20
	const patience = 30 * time.Second // the node's, with a slow body
	var files syscall.Rlimit
	if must(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files)); files.Cur < 2*clients+1000 {
		t.Skipf("both ends of %d connections need more than %d open files", clients, files.Cur)
	}
	n := nodetest.Founder(t)
	before, statuses, body := memoryInUse(), map[int]int{}, []byte(strings.Repeat(" ", size-1))
	began, conns, answers := time.Now(), make([]net.Conn, clients), make([]int, clients)
	stall := func(i int) (err error) {
		if conns[i], err = net.Dial("tcp", hostOf(n)); err != nil {
			return err
		}
		t.Cleanup(func() { _ = conns[i].Close() })
		fmt.Fprintf(conns[i], "POST /v1/keys/revoke HTTP/1.1\r\nHost: node\r\nContent-Length: %d\r\nExpect: 100-continue\r\n\r\n", size)
		resp, err := http.ReadResponse(bufio.NewReader(conns[i]), nil)
		if err != nil {
			return err
		}
		if answers[i] = resp.StatusCode; resp.StatusCode == http.StatusContinue {
			_, err = conns[i].Write(body)
		}
		return errors.Join(err, resp.Body.Close())
	}
	var stalling errgroup.Group
	stalling.SetLimit(64)
	for i := range clients {
		stalling.Go(func() error { return stall(i) })
	}
	err := stalling.Wait()
	refusal, health, grown := n.Public.Get("/v1/status"), n.Public.Get("/healthz"), memoryInUse()-before
	if took := time.Since(began); took >= patience {
		t.Skipf("this machine took %s to stall the clients, and the node drops each after %s", took, patience)
	}
	must(t, err)
	for _, status := range answers {
		statuses[status]++
	}
	if statuses[http.StatusContinue] != served || statuses[http.StatusServiceUnavailable] != clients-served {
		t.Errorf("the statuses were %v", statuses)
	}
	refusal.Refused(503, "overloaded", "limit")
	health.Want(200, nil)
	if t.Logf("%d stalled requests hold %d MiB", served, grown>>20); grown > mostMemory {
		t.Errorf("that is over %d MiB", mostMemory>>20)
	}
	for _, conn := range conns {
		must(t, conn.Close())
	}
	n.Public.Await("/v1/status", 200, nil)
	n.Admin.Register("bot", key)
}

func TestChaosClientOverItsRateGets429(t *testing.T) {
	n := nodetest.Founder(t, func(c *node.Config) { c.API.RateLimit = 5 })
	for range 1000 {
		if a := n.Public.Get("/v1/status"); a.Status != http.StatusOK {
			a.Refused(429, "rate_limited", "5 requests a second")
			n.Public.Get("/healthz").Want(200, nil)
			n.Public.Await("/v1/status", 200, nil)
			return
		}
	}
	t.Error("no request was refused")
}
