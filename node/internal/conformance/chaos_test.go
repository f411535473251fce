//go:build chaos

package conformance

import (
	"fmt"
	"testing"

	"github.com/idmesh/idmesh/internal/reference/histories"
)

const chaosSeeds = 300

func TestChaosNodeAgreesWithReference(t *testing.T) {
	for seed := uint64(quickSeeds); seed < chaosSeeds && !t.Failed(); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { compare(t, seed) })
		if seed%2 == 0 {
			t.Run(fmt.Sprint(histories.Rooted+seed), func(t *testing.T) { compare(t, histories.Rooted+seed) })
		}
	}
}
