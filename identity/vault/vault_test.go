package vault_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/vault"
)

// home is a folder for one vault and its key file.
type home string

func (h home) path() string { return filepath.Join(string(h), "data", "vault.json") }

func (h home) master() vault.Master {
	return vault.Master{KeyFile: filepath.Join(string(h), "keys", "master.key")}
}

func (h home) create(t *testing.T) *vault.Vault { return opened(t)(vault.Create(h.path(), h.master())) }
func (h home) open(t *testing.T) *vault.Vault   { return opened(t)(vault.Open(h.path(), h.master())) }

func opened(t *testing.T) func(*vault.Vault, error) *vault.Vault {
	return func(v *vault.Vault, err error) *vault.Vault {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(v.Close)
		return v
	}
}

func passphrase(s string) vault.Master {
	return vault.Master{Passphrase: func() ([]byte, error) { return []byte(s), nil }}
}

func put(t *testing.T, v *vault.Vault, id, secret string) {
	t.Helper()
	if err := v.Put("node", id, []byte(secret)); err != nil {
		t.Error(err)
	}
}

func get(t *testing.T, v *vault.Vault, id string) string {
	t.Helper()
	secret, err := v.Get("node", id)
	if err != nil {
		t.Error(err)
	}
	return string(secret)
}

// wantError checks the text of err, and that of the errors which callers act
// on it wraps kind alone.
func wantError(t *testing.T, err error, text string, kind error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want %q", err, text)
	}
	for _, k := range []error{fs.ErrExist, fs.ErrNotExist, vault.ErrNeedsPassphrase, vault.ErrWrongMaster, vault.ErrNotFound} {
		if errors.Is(err, k) != errors.Is(kind, k) {
			t.Errorf("errors.Is(%q, %q) = %v", err, k, errors.Is(err, k))
		}
	}
}

func TestEntriesOutliveTheProcess(t *testing.T) {
	h := home(t.TempDir())
	v := h.create(t)
	put(t, v, "key", "first")
	put(t, v, "key", "second")
	put(t, v, "empty", "")
	sealed := v.Seal("a.keys", "a:pk", []byte("wallet"))
	v.Close()

	v = h.open(t)
	if key, empty := get(t, v, "key"), get(t, v, "empty"); key != "second" || empty != "" {
		t.Errorf("got %q and %q", key, empty)
	}
	if got, err := v.Unseal("a.keys", "a:pk", sealed); err != nil || string(got) != "wallet" {
		t.Errorf("got %q, %v", got, err)
	}
	_, err := v.Get("other", "key")
	wantError(t, err, `"key" of "other"`, vault.ErrNotFound)
}

func TestASealOpensOnlyAsItWasMade(t *testing.T) {
	v := home(t.TempDir()).create(t)
	sealed := v.Seal("ab", "c", []byte("secret"))
	if bytes.Equal(sealed, v.Seal("ab", "c", []byte("secret"))) {
		t.Error("two seals share a nonce")
	}
	for _, name := range [][2]string{{"ab", "d"}, {"ax", "c"}, {"a", "bc"}, {"abc", ""}, {"c", "ab"}} {
		_, err := v.Unseal(name[0], name[1], sealed)
		wantError(t, err, "another name", nil)
	}
	_, err := home(t.TempDir()).create(t).Unseal("ab", "c", sealed)
	wantError(t, err, "another vault", nil)
	for i := range sealed {
		flipped := slices.Clone(sealed)
		flipped[i] ^= 1
		for _, bad := range [][]byte{flipped, sealed[:i]} {
			_, err := v.Unseal("ab", "c", bad)
			wantError(t, err, "damaged", nil)
		}
	}
	sealed[0] = 2
	_, err = v.Unseal("ab", "c", sealed)
	wantError(t, err, "upgrade idmesh", nil)
}

func TestOpenNamesTheCause(t *testing.T) {
	for name, c := range map[string]struct {
		keyFile bool                // the file to edit, else the vault
		edit    func(string) string // nil removes the file
		text    string
		kind    error
	}{
		"no vault":       {false, nil, "vault.json", fs.ErrNotExist},
		"empty vault":    {false, replace(""), "is damaged", nil},
		"other JSON":     {false, replace(`{"version":9}`), "not an idmesh vault", nil},
		"newer":          {false, replace(`{"format":"idmesh-vault","version":2,"master":7}`), "version 2 and this program reads up to 1", nil},
		"edited":         {false, func(s string) string { return strings.Replace(s, "key_file", "passphrase", 1) }, "checksum", nil},
		"unknown field":  {false, func(s string) string { return `{"x":1,` + s[1:] }, "unknown", nil},
		"no key file":    {true, nil, "master.key is missing", nil},
		"other key file": {true, replace(strings.Repeat("ab", 32)), "another key file", vault.ErrWrongMaster},
		"short key file": {true, func(s string) string { return s[:32] }, "64 hex digits", nil},
		"empty key file": {true, replace(""), "64 hex digits", nil},
	} {
		t.Run(name, func(t *testing.T) {
			h := home(t.TempDir())
			h.create(t)
			path := h.path()
			if c.keyFile {
				path = h.master().KeyFile
			}
			if c.edit == nil {
				disktest.Remove(t, path)
			} else {
				disktest.Write(t, path, c.edit(disktest.Read(t, path)))
			}
			before := disktest.Files(t, string(h))
			_, err := vault.Open(h.path(), h.master())
			wantError(t, err, c.text, c.kind)
			if !maps.Equal(before, disktest.Files(t, string(h))) {
				t.Error("Open changed a file")
			}
		})
	}
}

func replace(text string) func(string) string { return func(string) string { return text } }

func TestPassphrase(t *testing.T) {
	h := home(t.TempDir())
	_, err := vault.Create(h.path(), passphrase(""))
	wantError(t, err, "passphrase is empty", nil)

	typed := []byte("caf\u00e9 au lait, no sugar")
	m := h.master()
	m.Passphrase = func() ([]byte, error) { return typed, nil }
	put(t, opened(t)(vault.Create(h.path(), m)), "key", "secret")
	if _, err := os.Stat(m.KeyFile); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a key file was made: %v", err)
	}
	if string(typed) != "caf\u00e9 au lait, no sugar" {
		t.Errorf("the caller's passphrase became %q", typed)
	}
	disktest.CheckHidden(t, string(h), typed)

	if got := get(t, opened(t)(vault.Open(h.path(), passphrase("cafe\u0301 au lait, no sugar"))), "key"); got != "secret" {
		t.Errorf("with the accent typed apart: %q", got)
	}
	_, err = vault.Open(h.path(), passphrase("cafe au lait, no sugar"))
	wantError(t, err, "the passphrase does not open it", vault.ErrWrongMaster)
	_, err = vault.Open(h.path(), h.master())
	wantError(t, err, "passphrase is needed", vault.ErrNeedsPassphrase)

	_, err = vault.Open(h.path(), vault.Master{Passphrase: func() ([]byte, error) { return os.ReadFile(h.path() + ".absent") }})
	wantError(t, err, "reading the passphrase", nil)
	_, err = vault.Open(h.path(), vault.Master{Passphrase: func() ([]byte, error) { return nil, context.Canceled }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("the prompt's error is lost in %v", err)
	}
}

func TestNobodyIsAskedInVain(t *testing.T) {
	h := home(t.TempDir())
	h.create(t)
	before := disktest.Files(t, string(h))
	m := h.master()
	m.Passphrase = func() ([]byte, error) {
		t.Error("asked for a passphrase")
		return nil, nil
	}
	opened(t)(vault.Open(h.path(), m))
	for _, m := range []vault.Master{m, {KeyFile: filepath.Join(string(h), "other.key")}} {
		_, err := vault.Create(h.path(), m)
		wantError(t, err, "exists", fs.ErrExist)
	}
	if !maps.Equal(before, disktest.Files(t, string(h))) {
		t.Error("a file changed")
	}
}

func TestCreateNeverReplacesAKeyFile(t *testing.T) {
	h := home(t.TempDir())
	_, err := vault.Create(h.path(), vault.Master{})
	wantError(t, err, "none was named", nil)
	for _, text := range []string{"hunter2", strings.Repeat("AB", 32)} {
		disktest.Write(t, h.master().KeyFile, text)
		if _, err := vault.Create(h.path(), h.master()); (err == nil) != (len(text) == 64) {
			t.Errorf("with the key file %q: %v", text, err)
		}
		if got := disktest.Read(t, h.master().KeyFile); got != text {
			t.Errorf("the key file %q became %q", text, got)
		}
	}
}

func TestOneOfManyCreatesWins(t *testing.T) {
	h := home(t.TempDir())
	won := make(chan *vault.Vault, 8)
	var wg sync.WaitGroup
	for range cap(won) {
		wg.Go(func() {
			if v, err := vault.Create(h.path(), h.master()); err == nil {
				won <- v
			} else if !errors.Is(err, fs.ErrExist) {
				t.Error(err)
			}
		})
	}
	if wg.Wait(); len(won) != 1 {
		t.Fatalf("%d won", len(won))
	}
	put(t, <-won, "key", "secret")
	if got := get(t, h.open(t), "key"); got != "secret" {
		t.Errorf("got %q", got)
	}
}

func TestCreateCanBeRunAgainAfterACrash(t *testing.T) {
	root := t.TempDir()
	var sealed []byte
	finished := map[bool]int{}
	for _, crashed := range disktest.Crashes(t, root, func() { sealed = home(root).create(t).Seal("c", "id", nil) }) {
		h := home(crashed)
		v, err := vault.Open(h.path(), h.master())
		finished[err == nil]++
		if errors.Is(err, fs.ErrNotExist) {
			h.create(t)
			h.open(t)
		} else if _, err := opened(t)(v, err).Unseal("c", "id", sealed); err != nil {
			t.Error(err)
		}
	}
	if len(finished) != 2 {
		t.Errorf("the crashes were all on one side: %v", finished)
	}
}

func TestPutSurvivesACrashAndRevealsNothing(t *testing.T) {
	root := t.TempDir()
	old, next := identitytest.Key("old").Secret(), identitytest.Key("next").Secret()
	v := home(root).create(t)
	put(t, v, "key", string(old))
	seen := map[string]bool{}
	for _, crashed := range disktest.Crashes(t, root, func() { put(t, v, "key", string(next)) }) {
		seen[get(t, home(crashed).open(t), "key")] = true
		disktest.CheckHidden(t, crashed, old, next)
	}
	if !maps.Equal(seen, map[string]bool{string(old): true, string(next): true}) {
		t.Errorf("crashes left %#v", seen)
	}
	disktest.CheckModes(t, root)
}

func TestConcurrentWritersLoseNothing(t *testing.T) {
	h := home(t.TempDir())
	vaults := []*vault.Vault{h.create(t), h.open(t)}
	var wg sync.WaitGroup
	for i := range 16 {
		wg.Go(func() {
			id := fmt.Sprint(i)
			put(t, vaults[i%2], id, id)
			if got := get(t, vaults[1-i%2], id); got != id {
				t.Errorf("entry %s is %q", id, got)
			}
		})
	}
	wg.Wait()
	for i := range 16 {
		if id := fmt.Sprint(i); get(t, vaults[0], id) != id {
			t.Errorf("entry %s is lost", id)
		}
	}
}

func TestARefusedPutChangesNothing(t *testing.T) {
	h := home(t.TempDir())
	replaced := h.create(t)
	disktest.Remove(t, h.path())
	v := h.create(t)
	before := disktest.Files(t, string(h))
	wantError(t, v.Put("node", "big", make([]byte, 1<<20)), "the limit is", nil)
	wantError(t, v.Put("node", "\xff", nil), "must be text", nil)
	wantError(t, replaced.Put("node", "key", nil), "replaced by another vault", nil)
	if !maps.Equal(before, disktest.Files(t, string(h))) {
		t.Error("a file changed")
	}
}

func TestAClosedVaultDoesNothing(t *testing.T) {
	v := home(t.TempDir()).create(t)
	sealed := v.Seal("node", "key", nil)
	v.Close()
	_, err := v.Unseal("node", "key", sealed)
	wantError(t, err, "closed", nil)
	_, err = v.Get("node", "key")
	wantError(t, err, "closed", nil)
	wantError(t, v.Put("node", "key", nil), "closed", nil)
	defer func() {
		if recover() == nil {
			t.Error("Seal worked with a wiped key")
		}
	}()
	v.Seal("node", "key", nil)
}
