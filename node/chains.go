package node

import "github.com/idmesh/idmesh/node/internal/api"

// ChainsConfig is the [chains] table.
type ChainsConfig struct{}

func defaultChains() ChainsConfig { return ChainsConfig{} }

var chainsForms = map[string]string{}

func (ChainsConfig) check() error { return nil }

func (n *Node) startChains(*api.Options) error { return nil }
