// Package oauth is an OAuth authorization server of which every agent of the mesh is
// a client. It finds out who is asking; package access decides what they may do.
//
// [Server.Issue] answers a request for a token. To judge a token, call [Server.Verify]
// and then [Server.Decide], every time: a token is only as good as its keys are now.
package oauth

import (
	"crypto/sha256"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/once"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Options are the arguments of [Open].
type Options struct {
	Journal *journal.Journal
	Vault   *vault.Vault // seals the token keys
	Access  *access.Services
	Once    *once.Store
	// Issuer returns the server's URL, with no final slash. It may change.
	Issuer  func() string
	Now     func() time.Time
	Metrics prometheus.Registerer
}

// Server is safe for concurrent use.
type Server struct {
	options  Options
	keys     *keyStore
	verified *lru.Cache[[sha256.Size]byte, *Token]

	issued, refused *prometheus.CounterVec
}

// Open loads the token keys, if the node has made any yet.
func Open(o Options) (*Server, error) {
	with := promauto.With(o.Metrics)
	s := &Server{
		options: o,
		issued: with.NewCounterVec(prometheus.CounterOpts{
			Name: "idmesh_oauth_tokens_total", Help: "Access tokens issued.",
		}, []string{"service", "grant"}),
		refused: with.NewCounterVec(prometheus.CounterOpts{
			Name: "idmesh_oauth_refusals_total", Help: "Requests for an access token that got none.",
		}, []string{"error"}),
	}
	s.verified, _ = lru.New[[sha256.Size]byte, *Token](keptTokens) // fails only on a size below 1
	var err error
	s.keys, err = openKeyStore(o.Journal, o.Vault, o.Now)
	return s, err
}
