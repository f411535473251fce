package node

import "github.com/idmesh/idmesh/node/internal/api"

// OpenIntentConfig is the [openintent] table.
type OpenIntentConfig struct{}

func defaultOpenIntent() OpenIntentConfig { return OpenIntentConfig{} }

var openIntentForms = map[string]string{}

func (OpenIntentConfig) check() error { return nil }

func (n *Node) startOpenIntent(*api.Options) error { return nil }
