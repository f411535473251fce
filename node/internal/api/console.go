package api

func (s *server) consoleRoutes() []route { return s.historyRoutes() }
