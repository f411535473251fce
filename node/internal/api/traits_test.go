package api

import (
	"slices"
	"testing"
)

func TestEveryEntryOfTraitsIsARoute(t *testing.T) {
	for name := range traitsByRoute {
		if !slices.Contains(Routes(), name) {
			t.Errorf("there is no route %s", name)
		}
	}
}
