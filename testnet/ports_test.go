package testnet

import (
	"os"
	"path/filepath"
	"testing"
)

func TestReservedPortsAreNotGivenTwice(t *testing.T) {
	home, lapsed := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", t.TempDir())
	_, err := reservePort(lapsed)
	check(t, err)
	check(t, os.Remove(lapsed))

	// Enough that chance alone would almost surely repeat one.
	const count = 550
	low, high := ephemeralPorts()
	seen := map[int]bool{}
	for range count {
		port, err := reservePort(home)
		check(t, err)
		if seen[port] || port < firstPort || low <= port && port <= high {
			t.Fatalf("port %d is taken, or in %d to %d", port, low, high)
		}
		seen[port] = true
	}
	claims, err := filepath.Glob(filepath.Join(os.TempDir(), "*", "*"))
	check(t, err)
	check(t, expect("the number of claims", len(claims), count))
}
