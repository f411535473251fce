package oauth_test

import (
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/node/wire"
)

// BenchmarkIssue includes the HTTP client and the sync of each assertion's id.
func BenchmarkIssue(b *testing.B) {
	s := newServer(b)
	via := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 1024}}
	defer via.CloseIdleConnections()
	for _, alg := range []string{"RS256", "ES256", "EdDSA"} {
		s.put("ledger", JSON{"token_alg": alg})
		tokenOf(s.ask(assertion(billing)))
		b.Run(alg, func(b *testing.B) {
			forms := make([]string, b.N)
			for i := range forms {
				forms[i] = tokenForm(assertion(billing)).Encode()
			}
			var sent atomic.Int64
			b.SetParallelism(32)
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					resp, err := via.Post(s.URL()+wire.OAuthTokenPath, wire.FormMediaType, strings.NewReader(forms[sent.Add(1)-1]))
					if err != nil {
						b.Error(err)
						return
					}
					_, _ = io.Copy(io.Discard, resp.Body)
					if _ = resp.Body.Close(); resp.StatusCode != http.StatusOK {
						b.Error(resp.Status)
					}
				}
			})
		})
	}
}
