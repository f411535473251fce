package node

import "github.com/idmesh/idmesh/node/internal/api"

// LoginConfig is the [login] table.
type LoginConfig struct{}

func defaultLogin() LoginConfig { return LoginConfig{} }

var loginForms = map[string]string{}

func (LoginConfig) check() error { return nil }

func (n *Node) startLogin(*api.Options) error { return nil }
