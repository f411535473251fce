package api

// BANKONOptions are the parts of [Options] that these routes use.
type BANKONOptions struct{}

func (s *server) bankonRoutes() []route { return nil }
