package node

import (
	"time"

	"github.com/idmesh/idmesh/node/internal/witness"
)

func (n *Node) startWitness() *witness.Witness {
	w := witness.New(witness.Options{
		Journal: n.journal, Mesh: n.mesh, Registry: n.registry, NodeKey: n.key, MeshID: n.info.MeshID, Now: time.Now,
	})
	n.mesh.ServeWitness(w.Cosign)
	return w
}
