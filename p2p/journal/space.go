package journal

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// ErrDiskFull is the error of a write that was refused for lack of space.
// Nothing was written, and writes succeed again once there is room.
var ErrDiskFull = errors.New("the disk is full")

// freeSpace returns the bytes that this process may still write in dir.
func freeSpace(dir string) (uint64, error) {
	var fs unix.Statfs_t
	if err := unix.Statfs(dir, &fs); err != nil {
		return 0, err
	}
	return fs.Bavail * uint64(fs.Bsize), nil
}

func (j *Journal) checkSpace() error { return checkSpace(j.dir, j.freeSpace) }

// checkSpace must pass before Badger writes anything. Badger writes through
// mapped files, so for it a full disk is not an error but a fatal signal.
func checkSpace(dir string, freeSpace func(string) (uint64, error)) error {
	free, err := freeSpace(dir)
	if err == nil && free < diskReserve {
		return fmt.Errorf("%w: %d MiB are free and the journal needs %d to write safely; make room", ErrDiskFull, free>>20, diskReserve>>20)
	}
	return nil // a file system that cannot say is not known to be full
}

// spaceChecker returns a function for a long copy to call with the size of each
// piece. It calls check at first, and then after each few MiB.
func spaceChecker(check func() error) func(size int) error {
	room := 0
	return func(size int) error {
		if room -= size + entryOverhead; room >= 0 {
			return nil
		}
		room = diskReserve / 16
		return check()
	}
}
