package api

// ChainsOptions are the parts of [Options] that these routes use.
type ChainsOptions struct{}

func (s *server) chainsRoutes() []route { return nil }
