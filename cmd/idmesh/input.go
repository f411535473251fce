package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/identity/usertext"
)

// parseFile parses the file at path, or standard input if path is "-". Errors
// name the file.
func parseFile[T any](c *cli.Context, path string, limit int64, parse func([]byte) (T, error)) (T, error) {
	var value T
	data, err := interruptible(c.Context, func() ([]byte, error) {
		if path == "-" {
			return usertext.ReadAll(c.App.Reader, limit)
		}
		return usertext.ReadFile(path, limit)
	})
	if errors.Is(err, usertext.ErrTooLarge) && path == "-" {
		err = fmt.Errorf("%s: %w", fileName(path), err)
	}
	if err != nil {
		return value, err
	}
	if value, err = parse(data); err != nil {
		return value, fmt.Errorf("%s: %w", fileName(path), err)
	}
	return value, nil
}

// parseSecretFile is [parseFile] for the file, named by a flag, that holds a secret.
func parseSecretFile[T any](c *cli.Context, flag string, limit int64, parse func([]byte) (T, error)) (value T, _ error) {
	path := cmp.Or(c.String(flag), "-")
	if err := checkSecretPath(flag, path); err != nil {
		return value, err
	}
	return parseFile(c, path, limit, parse)
}

// checkSecretPath refuses a path that leads nowhere without repeating it, since it
// may be the secret itself. One inside a folder that exists is surely a path.
func checkSecretPath(flag, path string) error {
	_, err := os.Stat(path)
	if dir := filepath.Dir(path); err != nil && dir != "." && dir != "/" {
		_, err = os.Stat(dir)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok && path != "-" {
		return cmdline.WithHint(fmt.Errorf("--%s: %w", flag, failure.Err), "give the path of a file that holds the secret, not the secret itself")
	}
	return nil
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
