// Package identitytest supplies tests with repeatable keys and public vectors.
package identitytest

import (
	"crypto/sha256"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/idmesh/idmesh/identity"
)

// Key returns the Ed25519 key whose seed is the SHA-256 of name.
func Key(name string) *identity.PrivateKey { return derive(identity.Ed25519, name) }

// Wallet returns the secp256k1 key whose secret is the SHA-256 of name.
func Wallet(name string) *identity.PrivateKey { return derive(identity.Secp256k1, name) }

func derive(algorithm identity.Algorithm, name string) *identity.PrivateKey {
	secret := sha256.Sum256([]byte(name))
	key, err := identity.NewPrivateKey(algorithm, secret[:])
	if err != nil {
		panic(err)
	}
	return key
}

// Agent returns the agent id s, and panics if it is not one.
func Agent(s string) identity.AgentID {
	id, err := identity.ParseAgentID(s)
	if err != nil {
		panic(err)
	}
	return id
}

// Vectors returns a file of the public test data, which is kept beside the
// checkout in ../shared/testdata. It skips the test if that folder is absent.
func Vectors(t testing.TB, name string) []byte {
	t.Helper()
	dir := filepath.Join(moduleRoot(t), "..", "shared", "testdata")
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		t.Skip("the public vectors are not beside this checkout, in ../shared/testdata")
	}
	data, err := fs.ReadFile(os.DirFS(dir), name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func moduleRoot(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("the test does not run inside a module")
	return ""
}
