package keyring_test

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/identity/vault"
)

var (
	agent = identitytest.Agent("myorg.bot")
	day1  = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	day2  = day1.AddDate(0, 0, 1)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantError checks the text of err, and that it says that the user exists, or
// does not, only if kind does.
func wantError(t *testing.T, err error, text string, kind error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || (kind != nil && !errors.Is(err, kind)) {
		t.Fatalf("got %v, want %q wrapping %v", err, text, kind)
	}
	if kind == nil && (errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist)) {
		t.Fatalf("%q passes for a user that does or does not exist", err)
	}
}

// file returns the path of one of agent's files.
func file(home, name string) string {
	return filepath.Join(home, "VAULT", "USERS", agent.String(), name)
}

// newHome returns a home in which agent got a key on day1.
func newHome(t *testing.T) (string, *identity.PrivateKey) {
	t.Helper()
	home := t.TempDir()
	u := must(keyring.New(home, nil).Create(agent, false, day1))
	defer func() { check(t, u.Close()) }()
	return home, must(u.Key())
}

func open(t *testing.T, home string) *keyring.User {
	t.Helper()
	u, err := keyring.New(home, nil).Open(agent)
	check(t, err)
	t.Cleanup(func() { check(t, u.Close()) })
	return u
}

func typing(passphrase string, asked *int) func() ([]byte, error) {
	return func() ([]byte, error) {
		*asked++
		return []byte(passphrase), nil
	}
}

func TestAnEmptyHomeIsLeftAloneUntilCreate(t *testing.T) {
	home := filepath.Join(t.TempDir(), "home")
	k := keyring.New(home, nil)
	if users := must(k.List()); len(users) != 0 {
		t.Errorf("listed %v", users)
	}
	_, err := k.Open(agent)
	wantError(t, err, "myorg.bot has no key", fs.ErrNotExist)
	_, err = k.Create(identity.AgentID{}, false, day1)
	wantError(t, err, "cannot name a folder", nil)
	_, err = k.Create(agent, true, day1)
	wantError(t, err, "passphrase", vault.ErrNeedsPassphrase)
	_, err = keyring.New(home, typing("", new(int))).Create(agent, true, day1)
	wantError(t, err, "passphrase is empty", nil)
	if _, err := os.Stat(home); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the home was made: %v", err)
	}

	u := must(k.Create(agent, false, day1.Add(time.Millisecond).In(time.FixedZone("", 3600))))
	public := must(u.Key()).Public()
	if u.Public() != public || u.CreatedAt() != day1 || u.Dir() != file(home, "") {
		t.Errorf("got %v of %v in %s", u.Public(), u.CreatedAt(), u.Dir())
	}
	check(t, u.Close())
	if got := disktest.Read(t, file(home, "KEY.pub")); got != fmt.Sprintf("%x\n", public.Bytes()) {
		t.Errorf("KEY.pub is %q", got)
	}
	disktest.CheckModes(t, filepath.Dir(home))
}

func TestCreateNeverReplacesAnyPartOfAKey(t *testing.T) {
	for _, name := range []string{"KEY.pub", "KEY.priv", "KEY.priv.next"} {
		home := t.TempDir()
		disktest.Write(t, file(home, name), "from another program")
		before := disktest.Files(t, home)
		_, err := keyring.New(home, nil).Create(agent, false, day1)
		wantError(t, err, "holds a key", fs.ErrExist)
		if !maps.Equal(before, disktest.Files(t, home)) {
			t.Errorf("with %s, a file changed", name)
		}
	}
}

func TestIDsThatDifferInCaseShareNothing(t *testing.T) {
	home, _ := newHome(t)
	before := disktest.Files(t, home)
	k, twin := keyring.New(home, nil), identitytest.Agent("MyOrg.Bot")
	_, err := k.Create(twin, false, day1)
	wantError(t, err, `"myorg.bot", which differs only in case`, nil)
	_, err = k.Open(twin)
	wantError(t, err, `did you mean "myorg.bot"?`, fs.ErrNotExist)
	if !maps.Equal(before, disktest.Files(t, home)) {
		t.Error("a file changed")
	}
}

func TestRacingCreatesMakeOneKeyForEachName(t *testing.T) {
	home := t.TempDir()
	made := make(chan identity.PublicKey, 12)
	var wg sync.WaitGroup
	for _, name := range strings.Fields("a a a a bb Bb bB BB c d e f") {
		wg.Go(func() {
			u, err := keyring.New(home, nil).Create(identitytest.Agent(name), false, day1)
			if err == nil {
				made <- u.Public()
				err = u.Close()
			}
			if err != nil && !errors.Is(err, fs.ErrExist) && !strings.Contains(err.Error(), "only in case") {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	k := keyring.New(home, nil)
	kept := map[identity.PublicKey]bool{}
	for _, user := range must(k.List()) {
		u := must(k.Open(user))
		kept[must(u.Key()).Public()] = true
		check(t, u.Close())
	}
	if len(made) != 6 || len(kept) != 6 {
		t.Fatalf("%d keys were made and %d kept", len(made), len(kept))
	}
	for range 6 {
		if key := <-made; !kept[key] {
			t.Errorf("%v is lost", key)
		}
	}
}

func TestListSkipsWhatIsNotAUserWithAKey(t *testing.T) {
	home, _ := newHome(t)
	k := keyring.New(home, nil)
	check(t, must(k.Create(identitytest.Agent("DEXTER"), false, day1)).Close())
	for _, name := range []string{"README", ".DS_Store", "myorg.bot copy/KEY.pub", "keyless/identity.json"} {
		disktest.Write(t, filepath.Join(home, "VAULT", "USERS", name), "{}")
	}
	if got := fmt.Sprint(must(k.List())); got != "[DEXTER myorg.bot]" {
		t.Errorf("listed %s", got)
	}
	_, err := k.Open(identitytest.Agent("keyless"))
	wantError(t, err, "has no key", fs.ErrNotExist)
}

func TestALostKeyFileIsNotReplaced(t *testing.T) {
	home, _ := newHome(t)
	keyFile := filepath.Join(home, "VAULT", "master.key")
	disktest.Remove(t, keyFile)
	_, err := keyring.New(home, nil).Create(identitytest.Agent("other"), false, day1)
	wantError(t, err, "the key of myorg.bot needs it", nil)
	_, err = open(t, home).Next()
	wantError(t, err, "master.key is missing", nil)
	if _, err := os.Stat(keyFile); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a new key file was made: %v", err)
	}
}
