package vault_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/vault"
)

func TestAMindXVaultOfEmptyEntriesIsRefusedUnparsed(t *testing.T) {
	dir := t.TempDir()
	disktest.Write(t, filepath.Join(dir, "entries.json"), `{"cipher":"aes-256-gcm","entries":[`+strings.Repeat("{},", 4_000_000)+"{}]}")
	if _, err := vault.ReadMindX(dir, vault.Master{}); !strings.Contains(fmt.Sprint(err), "over 4000000 fields") {
		t.Errorf("got %v", err)
	}
}
