package node

import "github.com/idmesh/idmesh/node/internal/api"

func (n *Node) startW3C(*api.Options) error { return nil }
