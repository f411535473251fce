//go:build chaos

package status

import "testing"

func TestChaosRecoveryBeatsEveryLongerTheft(t *testing.T) { exploreThefts(t, 4) }
