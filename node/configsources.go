package node

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/idmesh/idmesh/identity/usertext"
)

// envOr returns a variable, or fromFile if it is blank, without stray spaces.
func envOr(name, fromFile string) string {
	return cmp.Or(strings.TrimSpace(os.Getenv(name)), strings.TrimSpace(fromFile))
}

// inHome returns the file that a setting names. A relative path starts at the home.
func inHome(home, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(home, path)
}

// readSecretFile does not quote the path, where someone may have put the secret.
func readSecretFile(home, path string) (string, error) {
	data, err := usertext.ReadFile(inHome(home, path), maxSecretFile)
	if failure, ok := errors.AsType[*os.PathError](err); ok {
		err = failure.Err
	}
	if err == nil {
		data, err = usertext.Decode(data)
	}
	if err != nil {
		return "", fmt.Errorf("cannot be read: %w", err)
	}
	words := strings.Fields(string(data))
	if len(words) != 1 {
		return "", fmt.Errorf("must hold the secret alone, and has %d words", len(words))
	}
	return words[0], nil
}
