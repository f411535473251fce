package identitytest

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

// KeyFiles returns, by name, the files of identity/testdata/keys.txtar: keys as
// other programs write them.
func KeyFiles(t testing.TB) map[string]string {
	t.Helper()
	archive, err := txtar.ParseFile(filepath.Join(moduleRoot(t), "identity", "testdata", "keys.txtar"))
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for _, file := range archive.Files {
		files[file.Name] = string(file.Data)
	}
	return files
}
