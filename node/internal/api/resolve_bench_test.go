package api_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// BenchmarkRoutes is for profiles: it runs the node in this process. The figures
// that count are those of `make bench`.
func BenchmarkRoutes(b *testing.B) {
	const agents, connections = 10_000, 64
	n := nodetest.Founder(b)
	keys := make([]identity.PublicKey, agents)
	var filling sync.WaitGroup
	for worker := range connections {
		filling.Go(func() {
			for i := worker; i < agents; i += connections {
				key := identitytest.Key(fmt.Sprint(i))
				keys[i] = key.Public()
				n.Admin.Register(fmt.Sprint("agent", i), key)
				n.Admin.Issue(key)
			}
		})
	}
	filling.Wait()

	// A nodetest.Caller checks each answer against /openapi.json, which would fill the profile.
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 2 * connections}}
	send := func(method, path, body string) {
		req, _ := http.NewRequestWithContext(b.Context(), method, n.URL()+path, strings.NewReader(body))
		if method != http.MethodGet {
			req.Header.Set("X-API-Key", n.Admin.Key())
		}
		resp, err := client.Do(req)
		if err != nil || resp.StatusCode >= 300 {
			b.Error(resp, err)
			return
		}
		_, _ = io.Copy(io.Discard, resp.Body)
		_ = resp.Body.Close()
	}
	resolve := func(i uint64) { send("GET", "/v1/resolve/"+keys[i%agents].DID(), "") }
	subject := func(i uint64) { send("GET", "/v1/anchors/by-subject/"+keys[i%agents].Base58(), "") }
	issue := func(i uint64) {
		send("POST", "/v1/anchors/issue", `{"subject_signer_public_key_b58":"`+keys[i%agents].Base58()+`","anchor_type":"kyb_verified","payload":{}}`)
	}
	register := func(i uint64) { n.Admin.Register(fmt.Sprint("new", i), identitytest.Key(fmt.Sprint("new", i))) }

	var next atomic.Uint64
	usualCache := node.DefaultConfig().API.CacheMiB
	for _, row := range []struct {
		name     string
		cacheMiB int
		work     func(uint64)
	}{
		{"resolve", usualCache, resolve}, {"subject", usualCache, subject},
		{"uncached", 0, resolve}, {"issue", 0, issue}, {"register", 0, register},
	} {
		b.Run(row.name, func(b *testing.B) {
			if n.Options.Config.API.CacheMiB != row.cacheMiB {
				n.Stop().Options.Config.API.CacheMiB = row.cacheMiB
				n.Start()
			}
			b.SetParallelism(connections / 2)
			b.ReportAllocs()
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					row.work(next.Add(7919))
				}
			})
		})
	}
}
