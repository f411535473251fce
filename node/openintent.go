package node

import (
	"time"

	"github.com/idmesh/idmesh/node/internal/lifecycle"
)

// OpenIntentConfig is the [openintent] table.
type OpenIntentConfig struct {
	RequireProofs bool `toml:"require_proofs"`
}

var openIntentForms = map[string]string{"openintent.require_proofs": "true or false"}

func (n *Node) startLifecycle() (*lifecycle.Tracker, error) {
	agents, err := lifecycle.Open(lifecycle.Options{Journal: n.journal, Registry: n.registry, Logger: n.options.Logger, Now: time.Now})
	if err == nil && !n.options.Offline {
		n.background(agents.Run)
	}
	return agents, err
}
