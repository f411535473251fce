package disk_test

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/internal/disk"
	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
)

func TestCrashLeavesOldOrNewAndNoLitter(t *testing.T) {
	root := t.TempDir()
	write := func(root, text string) {
		if err := disk.Write(filepath.Join(root, "f"), []byte(text)); err != nil {
			t.Fatal(err)
		}
	}
	write(root, "old")
	seen := map[string]bool{}
	for _, crashed := range disktest.Crashes(t, root, func() { write(root, "new") }) {
		seen[disktest.Files(t, crashed)["f"]] = true
		write(crashed, "again")
		if got := disktest.Files(t, crashed); !maps.Equal(got, map[string]string{"f": "again"}) {
			t.Errorf("after the next write: %v", got)
		}
		disktest.CheckModes(t, crashed)
	}
	if !maps.Equal(seen, map[string]bool{"old": true, "new": true}) {
		t.Errorf("crashes left %v", seen)
	}
}

func TestWriteReportsEveryFailure(t *testing.T) {
	for n := 0; ; n++ {
		root := t.TempDir()
		var err error
		failed := disktest.FailAt(n, func() { err = disk.Write(filepath.Join(root, "f"), []byte("new")) })
		if failed != (err != nil) {
			t.Errorf("step %d: failed is %v, and the error %v", n, failed, err)
		}
		for name, text := range disktest.Files(t, root) {
			if name != "f" || text != "new" {
				t.Errorf("step %d left %q in %s", n, text, name)
			}
		}
		if !failed {
			return
		}
	}
}

func TestWriteKeepsALink(t *testing.T) {
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	disktest.Write(t, target, "old")
	if err := os.Symlink(target, link); err != nil {
		t.Skip(err)
	}
	if err := disk.Write(link, []byte("new")); err != nil {
		t.Fatal(err)
	}
	if got := disktest.Read(t, target); got != "new" {
		t.Errorf("the target holds %q", got)
	}
}

func TestMakeDirRefusesAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	disktest.Write(t, path, "")
	if err := disk.MakeDir(path); err == nil || !strings.Contains(err.Error(), "not a folder") {
		t.Errorf("got %v", err)
	}
}

func TestReadTextIsBounded(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	disktest.Write(t, path, strings.Repeat("a", disk.MaxFile))
	if text, err := disk.ReadText(path); err != nil || len(text) != disk.MaxFile {
		t.Errorf("at the limit: %d bytes, %v", len(text), err)
	}
	disktest.Write(t, path, strings.Repeat("a", disk.MaxFile+1))
	if _, err := disk.ReadText(path); err == nil || !strings.Contains(err.Error(), "larger than") {
		t.Errorf("past the limit: %v", err)
	}
}
