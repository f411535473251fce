package vaultfile

import (
	"bytes"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
)

func newFile(t *testing.T) (f *File, key *Key, m Master, path string) {
	t.Helper()
	dir := t.TempDir()
	m = Master{KeyFile: filepath.Join(dir, "master.key")}
	f, key, err := New(m)
	if err != nil {
		t.Fatal(err)
	}
	f.Set("node", "key", key.Seal("node", "key", []byte("secret")))
	return f, key, m, filepath.Join(dir, "vault.json")
}

func rewrite(t *testing.T, f *File, path string) (*File, error) {
	t.Helper()
	if err := f.Write(path); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

// Damage must be named before any master is tried, or it would pass for a wrong
// passphrase.
func TestReadNoticesAnyFlippedByteOrCut(t *testing.T) {
	f, _, _, path := newFile(t)
	if _, err := rewrite(t, f, path); err != nil {
		t.Fatal(err)
	}
	good := strings.TrimSpace(disktest.Read(t, path))
	for i := range len(good) {
		flipped := []byte(good)
		flipped[i] ^= 1
		for _, text := range []string{string(flipped), good[:i]} {
			disktest.Write(t, path, text)
			if got, err := Read(path); err == nil && !reflect.DeepEqual(got, f) {
				t.Fatalf("byte %d: read another file: %s", i, text)
			} else if err != nil && !strings.Contains(err.Error(), "is damaged") {
				t.Fatalf("byte %d: %v", i, err)
			}
		}
	}
}

func TestReadBoundsTheMaster(t *testing.T) {
	costing := func(c cost) func(*wrapping) { return func(w *wrapping) { w.Kind, w.Cost = byPassphrase, c } }
	for i, c := range []struct {
		edit func(*wrapping)
		want string
	}{
		{costing(cost{1, 8, 1}), ""},
		{costing(cost{16, 1 << 20, 16}), ""},
		{costing(cost{}), "0 Argon2id passes"},
		{costing(cost{17, 64, 1}), "17 Argon2id passes"},
		{costing(cost{1, 64, 0}), "0 Argon2id lanes"},
		{costing(cost{1, 4096, 256}), "256 Argon2id lanes"},
		{costing(cost{1, 31, 4}), "31 KiB"},
		{costing(cost{1, 1<<20 + 1, 4}), "1048577 KiB"},
		{func(w *wrapping) { w.Kind = "tpm" }, `unknown kind "tpm"`},
		{func(w *wrapping) { w.Salt = nil }, "wrong size"},
		{func(w *wrapping) { w.DataKey = w.DataKey[1:] }, "wrong size"},
	} {
		f, _, _, path := newFile(t)
		c.edit(&f.Master)
		_, err := rewrite(t, f, path)
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("case %d: got %v, want %q", i, err, c.want)
		}
	}
}

func TestUnlockChecksTheID(t *testing.T) {
	f, _, m, _ := newFile(t)
	other, _, _, _ := newFile(t)
	f.ID = other.ID
	if _, err := f.Unlock(m); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("got %v", err)
	}
}

func TestAChangeOfMasterTouchesNoEntry(t *testing.T) {
	f, key, _, path := newFile(t)
	m := Master{Passphrase: func() ([]byte, error) { return []byte("new"), nil }}
	var err error
	if f.Master, err = wrap(key, m); err != nil {
		t.Fatal(err)
	}
	if f, err = rewrite(t, f, path); err != nil {
		t.Fatal(err)
	}
	if key, err = f.Unlock(m); err != nil {
		t.Fatal(err)
	}
	sealed, _ := f.Get("node", "key")
	if got, err := key.Unseal("node", "key", sealed); err != nil || string(got) != "secret" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestTheDataKeyIsNotWrittenAndIsWiped(t *testing.T) {
	f, key, _, path := newFile(t)
	if _, err := rewrite(t, f, path); err != nil {
		t.Fatal(err)
	}
	secret := key.secret[:]
	disktest.CheckHidden(t, filepath.Dir(path), secret)
	if key.Wipe(); !bytes.Equal(secret, make([]byte, keySize)) {
		t.Error("the key is still in memory")
	}
}
