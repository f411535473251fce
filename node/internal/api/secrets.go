package api

import "github.com/idmesh/idmesh/node/internal/secrets"

// SecretsOptions are the parts of [Options] that these routes use.
type SecretsOptions struct{ Store *secrets.Store }

func (s *server) secretsRoutes() []route { return nil }
