package node

import "github.com/idmesh/idmesh/node/internal/api"

// BANKONConfig is the [bankon] table.
type BANKONConfig struct{}

func defaultBANKON() BANKONConfig { return BANKONConfig{} }

var bankonForms = map[string]string{}

func (BANKONConfig) check() error { return nil }

func (n *Node) startBANKON(*api.Options) error { return nil }
