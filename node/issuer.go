package node

import "github.com/idmesh/idmesh/node/internal/api"

func (n *Node) startPact(*api.Options) error { return nil }
