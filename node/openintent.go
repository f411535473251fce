package node

import (
	"time"

	"github.com/idmesh/idmesh/node/internal/api"
	"github.com/idmesh/idmesh/node/internal/events"
	"github.com/idmesh/idmesh/node/internal/lifecycle"
)

// OpenIntentConfig is the [openintent] table.
type OpenIntentConfig struct {
	RequireProofs bool `toml:"require_proofs"`
}

var openIntentForms = map[string]string{"openintent.require_proofs": "true or false"}

func (n *Node) startOpenIntent(routes *api.Options) error {
	agents, err := lifecycle.Open(lifecycle.Options{Journal: n.journal, Registry: n.registry, Logger: n.options.Logger, Now: time.Now})
	if err != nil {
		return err
	}
	if !n.options.Offline {
		n.background(agents.Run)
	}
	routes.OpenIntent = api.OpenIntentOptions{
		Agents:  agents,
		Intents: &events.Intents{Journal: n.journal, Registry: n.registry, RequireProofs: n.options.Config.OpenIntent.RequireProofs},
	}
	return nil
}
