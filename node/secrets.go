package node

import "github.com/idmesh/idmesh/node/internal/api"

func (n *Node) startSecrets(*api.Options) error { return nil }
