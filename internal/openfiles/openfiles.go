// Package openfiles divides the process's limit on open files, so that
// connections never take the descriptors that the store needs to write.
package openfiles

import (
	"math"
	"syscall"
)

// minSpare is the least that is kept from connections.
const minSpare = 64

// Limit is how many files a process may have open, as `ulimit -n` shows it.
type Limit int

// Current returns this process's limit, which Go has already raised as far as
// it may.
func Current() Limit {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return Limit(min(limit.Cur, math.MaxInt32))
}

// Peers returns the share of connections to other nodes.
func (l Limit) Peers() int { return int(l) / 4 }

// Clients returns what is left for the API's connections, which may be less
// than none. The store keeps each of its files open, and a spare share is kept
// for its growth and for the node's own calls to other services.
func (l Limit) Clients(storeFiles int) int {
	return int(l) - l.Peers() - storeFiles - max(minSpare, int(l)/4)
}
