package api

// W3COptions are the parts of [Options] that these routes use.
type W3COptions struct{}

func (s *server) w3cRoutes() []route { return nil }
