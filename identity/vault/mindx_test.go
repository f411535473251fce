package vault_test

import (
	"encoding/hex"
	"errors"
	"maps"
	"path/filepath"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/vault"
)

func TestVaultsThatMindXWrote(t *testing.T) {
	t.Parallel()
	var vectors []struct {
		Salt       string            `json:"salt_hex"`
		Key        string            `json:"master_key_file_hex"`
		Passphrase string            `json:"passphrase"`
		Plaintexts map[string]string `json:"plaintexts"`
		Entries    jsontext.Value    `json:"entries_json"`
	}
	if err := json.Unmarshal(identitytest.Vectors(t, "bankon-vault/vault_vectors.json"), &vectors); err != nil || len(vectors) != 2 {
		t.Fatal(len(vectors), err)
	}
	for _, v := range vectors {
		dir := t.TempDir()
		salt, _ := hex.DecodeString(v.Salt)
		key, _ := hex.DecodeString(v.Key)
		for name, text := range map[string]string{".salt": string(salt), ".master.key": string(key), "entries.json": string(v.Entries)} {
			disktest.Write(t, filepath.Join(dir, name), text)
		}
		master := vault.Master{KeyFile: filepath.Join(dir, ".master.key")}
		if v.Passphrase != "" {
			master = passphrase(v.Passphrase)
		}
		entries, err := vault.ReadMindX(dir, master)
		got := map[string]string{}
		for _, e := range entries {
			got[e.ID] = string(e.Secret)
		}
		if err != nil || !maps.Equal(got, v.Plaintexts) {
			t.Errorf("got %q, %v", got, err)
		}
		if _, err := vault.ReadMindX(dir, vault.Master{KeyFile: filepath.Join(dir, ".salt")}); !errors.Is(err, vault.ErrWrongMaster) {
			t.Errorf("with another key file: %v", err)
		}
	}
}
