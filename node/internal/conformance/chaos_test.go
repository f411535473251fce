//go:build chaos

package conformance

import (
	"fmt"
	"testing"
)

const chaosSeeds = 300

func TestChaosNodeAgreesWithReference(t *testing.T) {
	for seed := uint64(quickSeeds); seed < chaosSeeds && !t.Failed(); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { compare(t, seed) })
	}
}
