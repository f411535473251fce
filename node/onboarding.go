package node

import "github.com/idmesh/idmesh/node/internal/api"

// OnboardingConfig is the [onboarding] table.
type OnboardingConfig struct{}

func defaultOnboarding() OnboardingConfig { return OnboardingConfig{} }

var onboardingForms = map[string]string{}

func (OnboardingConfig) check() error { return nil }

func (n *Node) startOnboarding(*api.Options) error { return nil }
