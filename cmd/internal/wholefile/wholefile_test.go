package wholefile

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestKilledWriterLeavesNothingForGood(t *testing.T) {
	named := func(string) (*os.File, error) { return nil, errors.ErrUnsupported }
	for name, open := range map[string]func(string) (*os.File, error){"as the system allows": openUnnamed, "with a name": named} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			check := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			begin := func(name string) *File {
				f, err := create(filepath.Join(dir, name), open)
				check(err)
				_, err = f.Write([]byte(name))
				check(err)
				return f
			}
			killed, slow := begin("monday"), begin("tuesday")
			check(killed.file.Close()) // all that a kill does
			if _, err := os.Stat(killed.hidden); killed.unnamed && err == nil {
				t.Error("the unnamed file has a name")
			}
			check(os.WriteFile(filepath.Join(dir, "tuesday"), []byte("older"), 0o600))
			check(begin("given up").Close())
			check(errors.Join(slow.Commit(), slow.Close()))

			entries, err := os.ReadDir(dir)
			check(err)
			text, err := os.ReadFile(filepath.Join(dir, "tuesday"))
			if check(err); len(entries) != 1 || string(text) != "tuesday" {
				t.Errorf("the folder holds %v, and the file %q", entries, text)
			}
		})
	}
}
