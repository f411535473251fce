package disk

import (
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
)

func TestLockWaitsForItsHolderButNotForever(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	synctest.Test(t, func(t *testing.T) {
		unlock, err := Lock(path)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := Lock(path); err == nil || !strings.Contains(err.Error(), "another command has held") {
			t.Fatalf("a second holder got %v", err)
		}

		done := make(chan error, 1)
		go func() { done <- Locked(path, func() error { return nil }) }()
		if synctest.Wait(); len(done) > 0 {
			t.Fatal("the waiter did not wait")
		}
		if err := unlock(); err != nil {
			t.Fatal(err)
		}
		if err := <-done; err != nil {
			t.Fatal(err)
		}
	})
}
