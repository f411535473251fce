package usertext

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"
)

// ErrTooLarge is wrapped by the error for input that is over its limit.
var ErrTooLarge = errors.New("the file is over the limit")

// writerWait is how long a named pipe may stay without a writer.
var writerWait = 5 * time.Second

// ReadFile returns the bytes of a file, pipe or device, and fails if there are
// more than limit. Every error is an [*fs.PathError], so it names the file, and
// a caller for whom the path may be a misplaced secret can leave the path out.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := ReadAll(file, limit)
	if errors.Is(err, ErrTooLarge) {
		err = &fs.PathError{Op: "read", Path: path, Err: err}
	}
	return data, err
}

// ReadAll reads r to its end, and fails as soon as it gives more than limit
// bytes. A regular file that is too large is refused unread.
func ReadAll(r io.Reader, limit int64) ([]byte, error) {
	tooLarge := fmt.Errorf("%w of %s", ErrTooLarge, sizeText(limit))
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > limit {
			return nil, tooLarge
		}
	}
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	switch {
	case err != nil:
		return nil, err
	case int64(len(data)) > limit:
		return nil, tooLarge
	}
	return data, nil
}

// Open is [os.Open] for a file that will be read as a stream. It refuses a
// directory, and a named pipe that no program writes to within a few seconds.
func Open(path string) (*os.File, error) {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return nil, &fs.PathError{Op: "read", Path: path, Err: syscall.EISDIR}
	}
	if err != nil || info.Mode()&fs.ModeNamedPipe == 0 {
		return os.Open(path)
	}
	return openPipe(path)
}

// openPipe gives up on a named pipe that has no writer. The open itself cannot
// be stopped, and ends when a writer comes or with the process.
func openPipe(path string) (*os.File, error) {
	type result struct {
		file *os.File
		err  error
	}
	opened, gaveUp := make(chan result), make(chan struct{})
	go func() {
		file, err := os.Open(path)
		select {
		case opened <- result{file, err}:
		case <-gaveUp:
			_ = file.Close()
		}
	}()
	select {
	case r := <-opened:
		return r.file, r.err
	case <-time.After(writerWait):
		close(gaveUp)
		return nil, &fs.PathError{Op: "read", Path: path, Err: errors.New("it is a named pipe that no program writes to")}
	}
}

func sizeText(size int64) string {
	switch {
	case size >= 1<<20 && size%(1<<20) == 0:
		return fmt.Sprintf("%d MiB", size>>20)
	case size >= 1<<10 && size%(1<<10) == 0:
		return fmt.Sprintf("%d KiB", size>>10)
	}
	return fmt.Sprintf("%d bytes", size)
}
