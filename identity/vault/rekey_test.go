package vault_test

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/vault"
)

// either opens the vault whether it has the home's key file or the passphrase "new".
func (h home) either() vault.Master {
	return vault.Master{KeyFile: h.master().KeyFile, Passphrase: passphrase("new").Passphrase}
}

// distinct drops the crashes that differ from the one before only in files that
// nothing reads, since each try of a passphrase is slow by design.
func distinct(t *testing.T, crashes []string) []string {
	read := func(dir string) map[string]string {
		files := disktest.Files(t, dir)
		maps.DeleteFunc(files, func(name, _ string) bool {
			return strings.HasSuffix(name, ".partial") || strings.HasSuffix(name, ".lock")
		})
		return files
	}
	return slices.CompactFunc(crashes, func(a, b string) bool { return maps.Equal(read(a), read(b)) })
}

func TestRekeySurvivesACrashAtEveryStep(t *testing.T) {
	h := home(t.TempDir())
	running := h.create(t)
	put(t, running, "key", "kept")
	keyFile := h.master().KeyFile
	first := disktest.Read(t, keyFile)

	// From a key file to another, to a passphrase, and back.
	for step, next := range []func() ([]byte, error){nil, passphrase("new").Passphrase, nil} {
		crashes := disktest.Crashes(t, string(h), func() {
			if err := vault.Rekey(h.path(), h.either(), next); err != nil {
				t.Fatal(err)
			}
		})
		for _, dir := range distinct(t, crashes) {
			if step == 0 { // the change can also be run again, on what no Open has mended
				again := home(disktest.Copy(t, dir))
				for _, twice := range distinct(t, disktest.Crashes(t, string(again), func() {
					if err := vault.Rekey(again.path(), again.master(), nil); err != nil {
						t.Fatal(err)
					}
				})) {
					home(twice).open(t)
				}
			}
			crashed := home(dir)
			if got := get(t, opened(t)(vault.Open(crashed.path(), crashed.either())), "key"); got != "kept" {
				t.Errorf("step %d: got %q", step, got)
			}
		}
		switch now, err := os.ReadFile(keyFile); {
		case next != nil && !errors.Is(err, fs.ErrNotExist):
			t.Errorf("the key file outlived the change to a passphrase: %v", err)
		case next == nil && (err != nil || string(now) == first):
			t.Errorf("step %d left no new key file: %v", step, err)
		}
		put(t, running, "later", "too")
	}
	disktest.CheckModes(t, string(h)+"/keys")
	disktest.Write(t, keyFile, first)
	if _, err := vault.Open(h.path(), h.master()); !errors.Is(err, vault.ErrWrongMaster) {
		t.Errorf("with the first key file: %v", err)
	}
}

func TestARefusedRekeyChangesNothing(t *testing.T) {
	t.Parallel()
	h, other := home(t.TempDir()), home(t.TempDir())
	h.create(t)
	other.create(t)
	link := vault.Master{KeyFile: string(other) + "/link.key"}
	if err := os.Symlink(h.master().KeyFile, link.KeyFile); err != nil {
		t.Fatal(err)
	}
	before := disktest.Files(t, string(h))
	for cause, err := range map[string]error{
		"another key file":    vault.Rekey(h.path(), other.master(), nil),
		"passphrase is empty": vault.Rekey(h.path(), h.master(), passphrase("").Passphrase),
		"is a link":           vault.Rekey(h.path(), link, nil),
		"no such file":        vault.Rekey(h.path()+"x", h.master(), nil),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	if !maps.Equal(before, disktest.Files(t, string(h))) {
		t.Error("the files have changed")
	}
}
