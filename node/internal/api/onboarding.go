package api

// OnboardingOptions are the parts of [Options] that these routes use.
type OnboardingOptions struct{}

func (s *server) onboardingRoutes() []route { return nil }
