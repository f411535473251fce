package disk

import (
	"context"
	"errors"
	"fmt"

	"github.com/gofrs/flock"
)

// Lock takes the lock named path+".lock" against other processes and other
// callers in this one. The lock ends with its process. Its empty file is never
// removed, since a waiter may have it open.
func Lock(path string) (unlock func() error, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), lockWait)
	defer cancel()
	lock := flock.New(path + ".lock")
	_, err = lock.TryLockContext(ctx, lockPoll)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("another command has held %s for %v; try again when it has finished", lock.Path(), lockWait)
	}
	if err != nil {
		return nil, err
	}
	return lock.Unlock, nil
}

// Locked runs change while it holds the [Lock] of path.
func Locked(path string, change func() error) (err error) {
	unlock, err := Lock(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, unlock()) }()
	return change()
}
