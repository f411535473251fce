package vault_test

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"golang.org/x/crypto/argon2"
	"golang.org/x/text/encoding/unicode"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/vault"
)

// The files in testdata/v1 stand for vaults in use. Never make them anew.
const (
	fixtures          = "testdata/v1"
	fixturePassphrase = "fixture caf\u00e9"
	fixtureSecret     = "a secret of version 1"
)

func TestVersion1AlwaysOpens(t *testing.T) {
	m := passphrase(fixturePassphrase)
	m.KeyFile = filepath.Join(fixtures, "master.key")
	for _, name := range []string{"key_file.json", "passphrase.json"} {
		if got := get(t, opened(t)(vault.Open(filepath.Join(fixtures, name), m)), "key"); got != fixtureSecret {
			t.Errorf("%s holds %q", name, got)
		}
	}
}

func TestFilesOpenHoweverTheyWereSaved(t *testing.T) {
	for name, save := range map[string]func(string) string{
		"BOM":    func(s string) string { return "\ufeff" + s },
		"CRLF":   func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"spaces": func(s string) string { return "\n  " + s + " \n\n" },
		"UTF-16": func(s string) string {
			return must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s))
		},
	} {
		h := home(t.TempDir())
		disktest.Write(t, h.path(), save(disktest.Read(t, filepath.Join(fixtures, "key_file.json"))))
		disktest.Write(t, h.master().KeyFile, save(disktest.Read(t, filepath.Join(fixtures, "master.key"))))
		if got := get(t, h.open(t), "key"); got != fixtureSecret {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

// This reader follows the package comment and shares no code with the package.
func TestThePackageCommentIsEnoughToReadAVault(t *testing.T) {
	derive := func(secret, salt []byte, info string) []byte {
		return must(hkdf.Key(sha256.New, secret, salt, info, 32))
	}
	decrypt := func(key, box []byte, associated string) []byte {
		return must(must(cipher.NewGCM(must(aes.NewCipher(key)))).Open(nil, box[:12], box[12:], []byte(associated)))
	}
	for _, protect := range []bool{false, true} {
		h := home(t.TempDir())
		m := h.master()
		if protect {
			m = passphrase("words")
		}
		v := opened(t)(vault.Create(h.path(), m))
		put(t, v, "key", "secret")

		var file struct {
			ID     string
			Master struct {
				Salt, DataKey []byte
				Argon2id      struct{ Passes, MemoryKiB, Lanes uint32 }
			}
			Entries []struct{ Sealed []byte }
		}
		if err := json.Unmarshal([]byte(disktest.Read(t, h.path())), &file, json.MatchCaseInsensitiveNames(true)); err != nil {
			t.Fatal(err)
		}
		var master []byte
		if protect {
			if got := fmt.Sprint(file.Master.Argon2id); got != "{3 65536 4}" {
				t.Errorf("the cost is %s", got)
			}
			master = argon2.IDKey([]byte("words"), file.Master.Salt, 3, 65536, 4, 32)
		} else {
			master = must(hex.DecodeString(strings.TrimSpace(disktest.Read(t, m.KeyFile))))
		}
		dataKey := decrypt(derive(master, file.Master.Salt, "idmesh-vault:1 master"), file.Master.DataKey, "")
		if id := hex.EncodeToString(derive(dataKey, nil, "idmesh-vault:1 id")[:16]); id != file.ID {
			t.Errorf("the id is %s, not %s", file.ID, id)
		}
		entryKey := derive(dataKey, nil, "idmesh-vault:1 entry node")
		for _, sealed := range [][]byte{file.Entries[0].Sealed, v.Seal("node", "key", []byte("secret"))} {
			if got := decrypt(entryKey, sealed[1:], "\x01\x00\x00\x00\x04nodekey"); sealed[0] != 1 || string(got) != "secret" {
				t.Errorf("version %d holds %q", sealed[0], got)
			}
		}

		disktest.CheckHidden(t, filepath.Dir(h.path()), master, dataKey, entryKey)
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x"} {
			if text := fmt.Sprintf(verb, v); disktest.Reveals(text, dataKey) || strings.Contains(text, fmt.Sprintf("%d", dataKey)) {
				t.Errorf("%s prints the data key", verb)
			}
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
