package keyring_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/keyring"
	"github.com/idmesh/idmesh/identity/vault"
)

// wantArchived checks that both halves of key are kept under the suffix.
func wantArchived(t *testing.T, home, suffix string, key identity.PublicKey) {
	t.Helper()
	id := fmt.Sprintf("%x", key.Bytes())
	if got := disktest.Read(t, file(home, "KEY.pub."+suffix)); got != id+"\n" {
		t.Errorf("KEY.pub.%s is %q, not %s", suffix, got, id)
	}
	v := must(vault.Open(file(home, "KEY.priv."+suffix), vault.Master{KeyFile: filepath.Join(home, "VAULT", "master.key")}))
	defer v.Close()
	if got := must(identity.NewPrivateKey(identity.Ed25519, must(v.Get("keyring", id)))); got.Public() != key {
		t.Errorf("KEY.priv.%s is the %v", suffix, got)
	}
}

func TestNextIsTheSameUntilAdvance(t *testing.T) {
	home, first := newHome(t)
	u := open(t, home)
	wantError(t, u.Advance(day2, false), "no next key", nil)
	next := must(u.Next()).Public()
	for range 2 {
		pending, ok := u.Pending()
		if !ok || pending != next || must(u.Next()).Public() != next || must(u.Key()).Public() != first.Public() {
			t.Fatalf("pending is %v, %v; want %v", pending, ok, next)
		}
		check(t, u.Close())
		u = open(t, home)
	}
	check(t, u.Advance(day2, false))
	if _, ok := u.Pending(); ok || u.Public() != next || must(u.Key()).Public() != next || u.CreatedAt() != day2 {
		t.Errorf("after Advance: %v of %v, pending %v", u.Public(), u.CreatedAt(), ok)
	}
	if third := must(u.Next()).Public(); third == next || third == first.Public() {
		t.Error("a key came back")
	}

	check(t, u.Close())
	_, err := u.Next()
	wantError(t, err, "closed", nil)
	wantError(t, u.Advance(day2, false), "closed", nil)
}

func TestEveryEarlierKeyIsArchived(t *testing.T) {
	home, _ := newHome(t)
	u := open(t, home)
	archived := map[string]identity.PublicKey{}
	for _, c := range []struct {
		now         time.Time
		compromised bool
		suffix      string
	}{
		{day1, false, "2026-03-01"},
		{day1, true, "2026-03-01.2.COMPROMISED"},
		{day1.In(time.FixedZone("", 13*3600)), false, "2026-03-01.3"},
		{day2, true, "2026-03-02.COMPROMISED"},
		{day2, true, "2026-03-02.2.COMPROMISED"},
		{day1, false, "2026-03-01.4"},
	} {
		archived[c.suffix] = u.Public()
		must(u.Next())
		check(t, u.Advance(c.now, c.compromised))
	}
	for suffix, key := range archived {
		wantArchived(t, home, suffix, key)
	}
	disktest.CheckModes(t, home)
}

func TestThePassphraseIsAskedOnceAndOnlyToDecrypt(t *testing.T) {
	const passphrase = "correct horse battery staple"
	home := t.TempDir()
	var asked int
	k := keyring.New(home, typing(passphrase, &asked))
	plain := must(k.Create(identitytest.Agent("plain"), false, day1))
	must(plain.Next())
	if check(t, plain.Close()); asked != 0 {
		t.Error("asked for the passphrase of a key that has none")
	}
	check(t, must(k.Create(agent, true, day1)).Close())

	u := must(keyring.New(home, typing("mistyped", new(int))).Open(agent))
	_, err := u.Next()
	wantError(t, err, "KEY.priv", vault.ErrWrongMaster)
	check(t, u.Close())

	u = must(k.Open(agent))
	if _, ok := u.Pending(); ok {
		t.Error("a next key was sealed under a mistyped passphrase")
	}
	next := must(u.Next())
	if check(t, u.Close()); asked != 1 {
		t.Errorf("asked %d times", asked)
	}

	u = open(t, home)
	wantError(t, u.Advance(day2, false), "passphrase is needed", vault.ErrNeedsPassphrase)
	check(t, u.Close())

	u = must(k.Open(agent))
	check(t, u.Advance(day2, false))
	if got := must(u.Key()); got.Public() != next.Public() {
		t.Errorf("got the %v", got)
	}
	check(t, u.Close())
	disktest.CheckHidden(t, home, []byte(passphrase), next.Secret())
}

func TestAMissingOrForeignFileIsNamed(t *testing.T) {
	other, _ := newHome(t)
	for _, c := range []struct{ name, text, want string }{
		{"KEY.pub", "", "KEY.pub is missing"},
		{"KEY.priv", "", "KEY.priv is missing"},
		{"identity.json", "", "identity.json is missing"},
		{"KEY.pub", "abc", "KEY.pub must hold a public key"},
		{"KEY.pub", identitytest.Wallet("w").Public().String(), "not an Ed25519 key"},
		{"KEY.pub", disktest.Read(t, file(other, "KEY.pub")), "is not the key in KEY.pub"},
		{"KEY.priv", disktest.Read(t, file(other, "KEY.priv")), "another key than"},
		{"KEY.priv", "-----BEGIN PRIVATE KEY-----", "not an idmesh vault file"},
		{"KEY.priv.next", "{", "KEY.priv.next is damaged"},
		{"KEY.change", `{"key_created_at":"2026-03-01T12:00:00Z","archive":"/../x"}`, "KEY.change is damaged"},
	} {
		home, _ := newHome(t)
		if c.text == "" {
			disktest.Remove(t, file(home, c.name))
		} else {
			disktest.Write(t, file(home, c.name), c.text)
		}
		u, err := keyring.New(home, nil).Open(agent)
		if err == nil {
			_, err = u.Key()
			check(t, u.Close())
		}
		wantError(t, err, c.want, nil)
	}
}

func TestAnotherProcessHoldsTheUserUntilItDies(t *testing.T) {
	const homeVariable = "KEYRING_TEST_HOME"
	if home := os.Getenv(homeVariable); home != "" {
		fmt.Println(must(open(t, home).Next()).Public())
		must(io.ReadAll(os.Stdin))
		return
	}

	home, _ := newHome(t)
	child := exec.CommandContext(t.Context(), must(os.Executable()), "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), homeVariable+"="+home)
	must(child.StdinPipe())
	output := bufio.NewReader(must(child.StdoutPipe()))
	check(t, child.Start())
	next := must(identity.ParsePublicKey(must(output.ReadString('\n'))))

	k := keyring.New(home, nil)
	synctest.Test(t, func(t *testing.T) {
		_, err := k.Open(agent)
		wantError(t, err, "another command has held", nil)
	})
	check(t, must(k.Create(identitytest.Agent("other"), false, day1)).Close())

	check(t, child.Process.Kill())
	if _, killed := errors.AsType[*exec.ExitError](child.Wait()); !killed {
		t.Fatal("the other process ended by itself")
	}
	if pending, _ := open(t, home).Pending(); pending != next {
		t.Errorf("pending is %v, not %v", pending, next)
	}
}

// The files in testdata/v1 stand for homes in use. Never make them anew.
func TestVersion1AlwaysOpens(t *testing.T) {
	home := disktest.Copy(t, "testdata/v1")
	k := keyring.New(home, typing("fixture passphrase", new(int)))
	for _, c := range []struct {
		user, key string
		createdAt time.Time
	}{
		{"PROTECTED", "ed25519:KSWSjFmBLIswMRCExAzdFd1CvHDyQ2ZWCQKeBZI8x-Q", day1},
		{"myorg.bot", "ed25519:iBx9YSYXdfY5rS9VkC0IrGJWeam6Jk1zWuhrws3_VC4", day2}, // was stopped in the middle of Advance
	} {
		u := must(k.Open(identitytest.Agent(c.user)))
		if got := must(u.Key()).Public(); got.String() != c.key || u.CreatedAt() != c.createdAt {
			t.Errorf("%s has %v of %v", c.user, got, u.CreatedAt())
		}
		check(t, u.Close())
	}
	wantArchived(t, home, "2026-03-02.COMPROMISED", must(identity.ParsePublicKey("ed25519:eO4C_WSiSZCJ29n9Hk5auMTSNOzwNwHZvRJc3m4aX_M")))
}
