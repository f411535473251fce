//go:build chaos

package node_test

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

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
	var files syscall.Rlimit
	if must(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files)); files.Cur < 2*clients+1000 {
		t.Skipf("both ends of %d connections need more than %d open files", clients, files.Cur)
	}
	n := nodetest.Founder(t)
	before, statuses, body := memoryInUse(), map[int]int{}, []byte(strings.Repeat(" ", size-1))
	var conns []net.Conn
	for range clients {
		conn, err := net.Dial("tcp", hostOf(n))
		must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		conns = append(conns, conn)
		must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		fmt.Fprintf(conn, "POST /v1/keys/revoke HTTP/1.1\r\nHost: node\r\nContent-Length: %d\r\nExpect: 100-continue\r\n\r\n", size)
	}
	for _, conn := range conns {
		resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
		must(t, err)
		must(t, resp.Body.Close())
		if statuses[resp.StatusCode]++; resp.StatusCode == http.StatusContinue {
			_, err = conn.Write(body)
			must(t, err)
		}
	}
	if statuses[http.StatusContinue] != served || statuses[http.StatusServiceUnavailable] != clients-served {
		t.Errorf("the statuses were %v", statuses)
	}
	n.Public.Get("/v1/status").Refused(503, "overloaded", "limit")
	n.Public.Get("/healthz").Want(200, nil)
	grown := memoryInUse() - before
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
