package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"
)

// parseFile parses the file at path, or standard input if path is "-". Errors
// name the file.
func parseFile[T any](c *cli.Context, path string, limit int64, parse func([]byte) (T, error)) (T, error) {
	var value T
	data, err := interruptible(c.Context, func() ([]byte, error) {
		if path == "-" {
			return io.ReadAll(io.LimitReader(c.App.Reader, limit+1))
		}
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		return io.ReadAll(io.LimitReader(file, limit+1))
	})
	if err != nil {
		return value, err
	}
	if int64(len(data)) > limit {
		return value, fmt.Errorf("%s: the file is over the limit of %d KiB", fileName(path), limit>>10)
	}
	if value, err = parse(data); err != nil {
		return value, fmt.Errorf("%s: %w", fileName(path), err)
	}
	return value, nil
}

func fileName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

// interruptible lets Ctrl-C end a read from a terminal or a pipe. The read
// itself cannot be stopped, and ends with the process.
func interruptible(ctx context.Context, read func() ([]byte, error)) ([]byte, error) {
	var data []byte
	done := make(chan error, 1)
	go func() {
		var err error
		data, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return data, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
