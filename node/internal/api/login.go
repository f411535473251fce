package api

// LoginOptions are the parts of [Options] that these routes use.
type LoginOptions struct{}

func (s *server) loginRoutes() []route { return nil }
