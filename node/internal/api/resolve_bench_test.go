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
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// BenchmarkRoutes is for profiles: it runs the node in this process. The figures
// that count are those of `make bench`.
func BenchmarkRoutes(b *testing.B) {
	const agents, connections = 20_000, 64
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

	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 2 * connections}}
	for name, request := range map[string]func(identity.PublicKey) (method, path, body string){
		"resolve": func(k identity.PublicKey) (string, string, string) { return "GET", "/v1/resolve/" + k.DID(), "" },
		"subject": func(k identity.PublicKey) (string, string, string) {
			return "GET", "/v1/anchors/by-subject/" + k.Base58(), ""
		},
		"write": func(identity.PublicKey) (string, string, string) {
			return "POST", "/v1/anchors/issue", `{"subject_signer_public_key_b58":"` + n.Info().IssuerPublicKey + `","anchor_type":"kyb_verified","payload":{}}`
		},
	} {
		b.Run(name, func(b *testing.B) {
			b.SetParallelism(connections / 2)
			var next atomic.Uint64
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					method, path, body := request(keys[next.Add(7919)%agents])
					req, _ := http.NewRequestWithContext(b.Context(), method, n.URL()+path, strings.NewReader(body))
					req.Header.Set("X-API-Key", n.Admin.Key())
					resp, err := client.Do(req)
					if err != nil || resp.StatusCode >= 300 {
						b.Error(resp, err)
						return
					}
					_, _ = io.Copy(io.Discard, resp.Body)
					_ = resp.Body.Close()
				}
			})
		})
	}
}
