package node

import (
	"time"

	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/credentials"
)

func (n *Node) startW3C(o *api.Options) error {
	o.W3C.Credentials = credentials.New(n.journal, n.registry, time.Now)
	return nil
}
