//go:build unix

package usertext

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestReadFileNamesWhatItRefuses(t *testing.T) {
	dir := t.TempDir()
	full, over := filepath.Join(dir, "full"), filepath.Join(dir, "over")
	if err := errors.Join(os.WriteFile(full, make([]byte, 1024), 0o600), os.WriteFile(over, make([]byte, 1025), 0o600)); err != nil {
		t.Fatal(err)
	}
	if data, err := ReadFile(full, 1024); err != nil || len(data) != 1024 {
		t.Errorf("a file at the limit gave %d bytes, %v", len(data), err)
	}
	for path, want := range map[string]string{
		over:                          "over the limit of 1 KiB",
		"/dev/zero":                   "over the limit of 1 KiB",
		dir:                           "is a directory",
		filepath.Join(dir, "missing"): "no such file",
	} {
		_, err := ReadFile(path, 1024)
		if failure, ok := errors.AsType[*fs.PathError](err); !ok || failure.Path != path || !strings.Contains(failure.Err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func TestReadFileWaitsForAPipeButNotForever(t *testing.T) {
	defer func(wait time.Duration) { writerWait = wait }(writerWait)
	dir := t.TempDir()
	fed, idle := filepath.Join(dir, "fed"), filepath.Join(dir, "idle")
	if err := errors.Join(syscall.Mkfifo(fed, 0o600), syscall.Mkfifo(idle, 0o600)); err != nil {
		t.Fatal(err)
	}
	writerWait = time.Hour
	written := make(chan error)
	go func() { written <- os.WriteFile(fed, []byte("text"), 0) }()
	if data, err := ReadFile(fed, 4); err != nil || string(data) != "text" || <-written != nil {
		t.Errorf("a pipe with a writer gave %q, %v", data, err)
	}
	writerWait = time.Millisecond
	if _, err := ReadFile(idle, 4); err == nil || !strings.Contains(err.Error(), "no program writes") {
		t.Errorf("a pipe with no writer gave %v", err)
	}
}
