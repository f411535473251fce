package api

import "github.com/idmesh/idmesh/node/internal/minting"

// ChainsOptions are the parts of [Options] that these routes use.
type ChainsOptions struct {
	Minting *minting.Minting // never nil
}

func (s *server) chainsRoutes() []route { return nil }
