// Package disktest stops and inspects what package disk writes. Tests that use
// [Crashes] or [FailAt] must not run in parallel.
package disktest

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/mr-tron/base58"

	"github.com/idmesh/idmesh/identity/internal/disk"
)

// Crashes calls run and returns a copy of root after each file operation, which
// is what killing the process there would leave. Since a kill cannot show a loss
// of power, it also fails the test unless each change is synced before the next.
func Crashes(t *testing.T, root string, run func()) []string {
	t.Helper()
	var copies []string
	var unsynced string
	disk.AfterStep = func(op, path string) error {
		switch {
		case unsynced != "" && (path != unsynced || (op != "write" && op != "sync")):
			t.Errorf("%s %s came before the sync of %s", op, path, unsynced)
		case op == "sync":
			unsynced = ""
		case op == "create" || op == "write":
			unsynced = path
		case runtime.GOOS != "windows":
			unsynced = filepath.Dir(path)
		}
		copies = append(copies, Copy(t, root))
		return nil
	}
	defer func() { disk.AfterStep = nil }()
	run()
	if unsynced != "" {
		t.Errorf("%s was never synced", unsynced)
	}
	return copies
}

// FailAt calls run with its nth file operation, counted from 0, reporting an
// error after it took effect. It reports whether run got that far.
func FailAt(n int, run func()) bool {
	disk.AfterStep = func(string, string) error {
		if n--; n == -1 {
			return errors.New("the disk failed")
		}
		return nil
	}
	defer func() { disk.AfterStep = nil }()
	run()
	return n < 0
}

// Copy returns a temporary copy of the folder root.
func Copy(t *testing.T, root string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(root)); err != nil {
		t.Fatal(err)
	}
	return dir
}

// Files returns the text of each file below root, by its path with slashes.
func Files(t *testing.T, root string) map[string]string {
	t.Helper()
	files := map[string]string{}
	walk(t, root, func(name string, info fs.FileInfo) {
		if !info.IsDir() {
			files[name] = Read(t, filepath.Join(root, name))
		}
	})
	return files
}

// Read returns the text of a file.
func Read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// Write stores a file as a person would, making its folder.
func Write(t *testing.T, path, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
}

// Remove deletes a file.
func Remove(t *testing.T, path string) {
	t.Helper()
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
}

// CheckModes fails the test unless all below root is for its owner alone.
func CheckModes(t *testing.T, root string) {
	t.Helper()
	if runtime.GOOS == "windows" {
		return
	}
	walk(t, root, func(name string, info fs.FileInfo) {
		if mode := info.Mode(); mode != 0o600 && mode != fs.ModeDir|0o700 {
			t.Errorf("%s has the mode %v", name, mode)
		}
	})
}

// CheckHidden fails the test if a file below root reveals one of the secrets.
func CheckHidden(t *testing.T, root string, secrets ...[]byte) {
	t.Helper()
	for name, text := range Files(t, root) {
		for i, secret := range secrets {
			if Reveals(text, secret) {
				t.Errorf("%s reveals secret %d", name, i)
			}
		}
	}
}

// Reveals reports whether text holds secret raw, in hex, in Base58, or at any
// offset within base64.
func Reveals(text string, secret []byte) bool {
	digits := hex.EncodeToString(secret)
	forms := []string{string(secret), digits, strings.ToUpper(digits), base58.Encode(secret)}
	for skip := range 3 {
		whole := secret[skip : skip+(len(secret)-skip)/3*3]
		forms = append(forms, base64.StdEncoding.EncodeToString(whole), base64.URLEncoding.EncodeToString(whole))
	}
	for _, form := range forms {
		if strings.Contains(text, form) {
			return true
		}
	}
	return false
}

func walk(t *testing.T, root string, visit func(name string, info fs.FileInfo)) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			visit(name, info)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
