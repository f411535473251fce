package api

import (
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/wire"
)

func (s *server) tokensOf(a registry.Agent) []wire.Token { return s.Chains.Minting.Tokens(a) }
