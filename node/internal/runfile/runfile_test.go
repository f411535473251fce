package runfile

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func publish(t *testing.T, home string, f File) *Held {
	t.Helper()
	held, err := Lock(t.Context(), home)
	if err != nil {
		t.Fatal(err)
	}
	wantNotRunning(t, home)
	if err := held.Publish(f); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(home); err != nil || !reflect.DeepEqual(got, f) {
		t.Fatalf("got %+v, %v", got, err)
	}
	return held
}

func wantNotRunning(t *testing.T, home string) {
	t.Helper()
	if f, err := Read(home); !errors.Is(err, ErrNotRunning) {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestOneHolderAtATime(t *testing.T) {
	home := t.TempDir()
	wantNotRunning(t, home)
	held := publish(t, home, File{"https://127.0.0.1:1", "key", 7, []byte{1}})
	if _, err := Lock(t.Context(), home); !errors.Is(err, ErrBusy) {
		t.Errorf("a second lock: %v", err)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Lock(cancelled, home); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled lock: %v", err)
	}
	if err := held.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(held.path); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the file is still there: %v", err)
	}
}

func TestTheFileOfAKilledNodeIsNotBelieved(t *testing.T) {
	home := t.TempDir()
	killed := publish(t, home, File{URL: "http://127.0.0.1:1"})
	if err := killed.lock.Unlock(); err != nil { // all that the kernel does
		t.Fatal(err)
	}
	wantNotRunning(t, home)
	if err := publish(t, home, File{URL: "http://127.0.0.1:2"}).Close(); err != nil {
		t.Error(err)
	}
}

func TestRootKeepsOutOfAnotherUsersHome(t *testing.T) {
	const someone = 4242
	home := t.TempDir()
	lock := filepath.Join(home, lockName)
	if err := errors.Join(checkUser(lock, 0), publish(t, home, File{}).Close(), checkUser(lock, os.Geteuid())); err != nil {
		t.Fatal(err)
	}
	refusal := checkUser(lock, 0)
	if os.Geteuid() == 0 {
		if err := errors.Join(os.Chown(lock, someone, someone), checkUser(lock, someone)); err != nil {
			t.Fatal(err)
		}
		_, refusal = Lock(t.Context(), home)
	}
	if refusal == nil || !strings.Contains(refusal.Error(), "sudo -u") {
		t.Errorf("root got %v", refusal)
	}
}
