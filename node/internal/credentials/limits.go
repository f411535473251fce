package credentials

import (
	"time"

	"github.com/idmesh/idmesh/anchors"
)

const (
	// listCapacity leaves half of a list free, so that a random draw finds a
	// free index in two tries on average.
	listCapacity = anchors.StatusListSize / 2

	// maxListName keeps what a caller asks for within a key of the store.
	maxListName = 64

	// listValidity is how long a saved copy of a list can hide a revocation.
	listValidity = 5 * time.Minute
	// listReuse is how long one signature serves a list that has not changed.
	listReuse = time.Minute
	// clockSlack backdates a list, for verifiers whose clocks are slow.
	clockSlack = time.Minute

	// revocationPage bounds the memory of reading the registry's revocations.
	revocationPage = 1000
)
