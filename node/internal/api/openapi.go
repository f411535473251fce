package api

func (s *server) openAPIRoutes() []route { return nil }
