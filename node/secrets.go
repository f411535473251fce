package node

import (
	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/secrets"
)

func (n *Node) startSecrets(routes *api.Options) error {
	routes.Secrets.Store = secrets.Open(n.journal, n.registry, n.vault)
	return nil
}
