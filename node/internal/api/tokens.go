package api

import (
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

// tokensOf lists the tokens that an agent's home has published.
func (s *server) tokensOf(a registry.Agent) []wire.Token {
	var tokens []wire.Token
	for _, t := range a.Tokens {
		tokens = append(tokens, wire.Token{Chain: t.Chain, Status: t.Status, TokenID: t.ID, TxHash: t.TxHash})
	}
	return tokens
}
