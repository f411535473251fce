package node_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/internal/nodetest"
)

// withEntry returns a backup with one entry added or replaced. Its size is
// whatever the header claims.
func withEntry(t testing.TB, backup []byte, header zip.FileHeader, mode fs.FileMode) []byte {
	old, err := zip.NewReader(bytes.NewReader(backup), int64(len(backup)))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, entry := range old.File {
		if entry.Name != header.Name {
			err = errors.Join(err, archive.Copy(entry))
		}
	}
	header.SetMode(mode)
	_, unmade := archive.CreateRaw(&header)
	if err := errors.Join(err, unmade, archive.Close()); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func FuzzRestore(f *testing.F) {
	n := nodetest.Founder(f)
	whole, err := os.ReadFile(backUp(f, n))
	if err != nil {
		f.Fatal(err)
	}
	n.Stop()
	f.Add(whole)
	for _, name := range []string{"../outside", "VAULT/../../outside", `VAULT\..\..\outside`, "VAULT/a/key", "vault.json/below", "mesh.json"} {
		f.Add(withEntry(f, whole, zip.FileHeader{Name: name}, 0o777))
	}
	for _, name := range []string{"VAULT", "mesh.json", "vault.json"} {
		f.Add(withEntry(f, whole, zip.FileHeader{Name: name}, fs.ModeSymlink))
	}
	f.Add(withEntry(f, whole, zip.FileHeader{Name: "VAULT/huge", UncompressedSize64: 1 << 60}, 0o600))

	f.Fuzz(func(t *testing.T, data []byte) {
		dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "backup.zip")
		home := filepath.Join(dir, "home")
		must(t, os.WriteFile(backup, data, 0o600))
		err := node.Restore(t.Context(), home, backup)
		if node.Initialised(home) != (err == nil) {
			t.Errorf("the error is %v, and there is a home: %t", err, node.Initialised(home))
		}
		for _, name := range []string{"mesh.json", "vault.json"} {
			if text, _ := os.ReadFile(filepath.Join(home, name)); err == nil && len(text) == 0 {
				t.Errorf("a home was restored without its %s", name)
			}
		}
		must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || path == dir {
				return err
			}
			info, err := entry.Info()
			if err == nil && (filepath.Dir(path) == dir && path != home || info.Mode()&^fs.ModeDir&^0o700 != 0) {
				t.Errorf("%s was made, with the mode %s", path, info.Mode())
			}
			if err == nil && entry.IsDir() && path == filepath.Join(home, "journal") {
				return fs.SkipDir // Badger's files are closed by their directory alone
			}
			return err
		}))
	})
}
