package keyring_test

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/keyring"
)

const archive = "2026-03-02.COMPROMISED"

// Each function below judges a home in which an operation was stopped: it must
// be as before or as after, and the operation must then run to its end. The
// result is whether the operation had taken effect.

func judgeCreate(t *testing.T, home string) bool {
	t.Helper()
	k := keyring.New(home, nil)
	listed := len(must(k.List())) == 1
	u, err := k.Open(agent)
	done := !errors.Is(err, fs.ErrNotExist)
	if !done {
		u, err = k.Create(agent, false, day1)
	}
	check(t, err)
	key := must(u.Key())
	if _, pending := u.Pending(); pending || listed != done || key.Public() != u.Public() || u.CreatedAt() != day1 {
		t.Errorf("done %v, listed %v, pending %v, created at %v", done, listed, pending, u.CreatedAt())
	}
	check(t, u.Close())
	wantFiles(t, home, "KEY.lock KEY.priv KEY.pub identity.json")
	return done
}

func judgeNext(t *testing.T, home string, old *identity.PrivateKey) bool {
	t.Helper()
	u := open(t, home)
	pending, done := u.Pending()
	if next := must(u.Next()); done != (next.Public() == pending) || must(u.Key()).Public() != old.Public() {
		t.Errorf("pending was %v, and the next is the %v", pending, next)
	}
	check(t, u.Close())
	wantFiles(t, home, "KEY.lock KEY.priv KEY.priv.next KEY.pub identity.json")
	return done
}

func judgeAdvance(t *testing.T, home string, old, next *identity.PrivateKey) bool {
	t.Helper()
	u := open(t, home)
	pending, undone := u.Pending()
	if undone {
		if pending != next.Public() || must(u.Key()).Public() != old.Public() || u.CreatedAt() != day1 {
			t.Errorf("rolled back to %v of %v, with %v pending", u.Public(), u.CreatedAt(), pending)
		}
		check(t, u.Advance(day2, true))
	}
	if must(u.Key()).Public() != next.Public() || u.CreatedAt() != day2 {
		t.Errorf("advanced to %v of %v", u.Public(), u.CreatedAt())
	}
	wantAudit(t, u, "1 signed, 0 unsigned, 0 invalid, 0 breaks, 0 compromised")
	check(t, u.Close())
	wantArchived(t, home, archive, old.Public())
	wantFiles(t, home, "KEY.lock KEY.priv KEY.priv."+archive+" KEY.pub KEY.pub."+archive+" TIMELINE.head TIMELINE.jsonl identity.json")
	return !undone
}

func wantFiles(t *testing.T, home, want string) {
	t.Helper()
	if got := strings.Join(slices.Sorted(maps.Keys(disktest.Files(t, file(home, "")))), " "); got != want {
		t.Errorf("the folder holds %s, not %s", got, want)
	}
}

// crashEverywhere stops run after each of its file operations, and the Open that
// follows after each of its own, and judges all that this leaves. Once an
// operation has taken effect, no later crash may undo it.
func crashEverywhere(t *testing.T, home string, run func() []*identity.PrivateKey, judge func(home string) bool) {
	t.Helper()
	var secrets [][]byte
	crashes := disktest.Crashes(t, home, func() {
		for _, key := range run() {
			// Pact spells a secret as the seed and then the public key.
			secrets = append(secrets, key.Secret(), append(key.Secret(), key.Public().Bytes()...))
		}
	})
	var verdicts []bool
	judged := map[string]bool{}
	for i, crashed := range crashes {
		disktest.CheckHidden(t, crashed, secrets...)
		again := disktest.Crashes(t, crashed, func() {
			if u, err := keyring.New(crashed, nil).Open(agent); err == nil {
				check(t, u.Close())
			}
		})
		done := judge(crashed)
		if !done && slices.Contains(verdicts, true) {
			t.Errorf("crash %d undid the operation", i)
		}
		verdicts = append(verdicts, done)
		for _, twice := range again {
			// Most of these are alike, and judging one syncs many files.
			state := fmt.Sprint(disktest.Files(t, twice))
			if !judged[state] && judge(twice) != done {
				t.Errorf("after crash %d, a second one changed the outcome", i)
			}
			judged[state] = true
		}
	}
	if verdicts[0] || !verdicts[len(verdicts)-1] {
		t.Errorf("the crashes did not span the operation: %v", verdicts)
	}
}

func TestACrashInCreate(t *testing.T) {
	home := t.TempDir()
	crashEverywhere(t, home, func() []*identity.PrivateKey {
		u := must(keyring.New(home, nil).Create(agent, false, day1))
		defer func() { check(t, u.Close()) }()
		return []*identity.PrivateKey{must(u.Key())}
	}, func(home string) bool { return judgeCreate(t, home) })
}

func TestACrashInNext(t *testing.T) {
	home, old := newHome(t)
	u := open(t, home)
	crashEverywhere(t, home, func() []*identity.PrivateKey {
		return []*identity.PrivateKey{old, must(u.Next())}
	}, func(home string) bool { return judgeNext(t, home, old) })
}

func TestACrashInAdvance(t *testing.T) {
	home, old := newHome(t)
	u := open(t, home)
	next := must(u.Next())
	crashEverywhere(t, home, func() []*identity.PrivateKey {
		check(t, u.Advance(day2, true))
		return []*identity.PrivateKey{old, next}
	}, func(home string) bool { return judgeAdvance(t, home, old, next) })
}

func TestADiskErrorInCreate(t *testing.T) {
	for n, failed := 0, true; failed; n++ {
		home := t.TempDir()
		var u *keyring.User
		var err error
		failed = disktest.FailAt(n, func() { u, err = keyring.New(home, nil).Create(agent, false, day1) })
		if failed {
			wantError(t, err, "the disk failed", nil)
		} else {
			check(t, u.Close())
		}
		judgeCreate(t, home)
	}
}

func TestADiskErrorInRotation(t *testing.T) {
	start, old := newHome(t)
	for n, failed := 0, true; failed; n++ {
		home := disktest.Copy(t, start)
		u := open(t, home)
		var next *identity.PrivateKey
		var err error
		failed = disktest.FailAt(n, func() {
			if next, err = u.Next(); err == nil {
				err = u.Advance(day2, true)
			}
		})
		if failed {
			wantError(t, err, "the disk failed", nil)
		}
		if failed && next != nil {
			// Going on would make a third key, which the change would then install.
			_, err := u.Next()
			wantError(t, err, "cut short", nil)
		}
		if check(t, u.Close()); next == nil {
			judgeNext(t, home, old)
		} else {
			judgeAdvance(t, home, old, next)
		}
	}
}

func TestAStrayChangeCannotReplaceAKey(t *testing.T) {
	home, _ := newHome(t)
	u := open(t, home)
	must(u.Next())
	check(t, u.Close())
	disktest.Write(t, file(home, "KEY.change"), `{"key_created_at":"2026-03-01T12:00:00Z"}`)
	before := disktest.Files(t, home)
	_, err := keyring.New(home, nil).Open(agent)
	wantError(t, err, "keep no copy", nil)
	if !maps.Equal(before, disktest.Files(t, home)) {
		t.Error("a file changed")
	}
}
