package api

// SecretsOptions are the parts of [Options] that these routes use.
type SecretsOptions struct{}

func (s *server) secretsRoutes() []route { return nil }
