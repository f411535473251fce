package recoveryfile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// saved returns an open file with a recovery key of epoch 3.
func saved(t *testing.T, path string) *File {
	f, err := Open(path, true)
	check(t, err)
	t.Cleanup(func() { check(t, f.Close()) })
	epoch := identity.Epoch{Mesh: "mesh", Home: "home", Agent: identitytest.Agent("billing"), Number: 3}
	check(t, f.Save(Contents{RecoveryKey: client.RecoveryKey{Epoch: epoch, Key: identitytest.Key("r")}}))
	return f
}

func TestTheFileStaysLockedAndBehindItsLink(t *testing.T) {
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	check(t, os.Symlink(target, link))
	f := saved(t, link)
	check(t, f.Begin())
	next := f.NextKey.Public()
	check(t, f.Begin())
	if _, err := Open(target, false); err == nil || !strings.Contains(err.Error(), "another command") {
		t.Errorf("a second command got %v", err)
	}
	check(t, f.Finish())
	data, err := os.ReadFile(target)
	check(t, err)
	if c, err := Parse(data); err != nil || c.Key.Public() != next || c.Epoch.Number != 4 || c.SigningKey != nil {
		t.Errorf("the file holds %+v, %v", c, err)
	}
	if info, err := os.Stat(target); err != nil || info.Mode() != 0o600 {
		t.Errorf("the file is %v, %v", info, err)
	}
}

func TestParseTakesWindowsTextAndFindsASlip(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	secret := formatKey(saved(t, path).Key)
	data, err := os.ReadFile(path)
	check(t, err)
	if c, err := Parse(append([]byte("\xef\xbb\xbf"), bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n"))...)); err != nil || formatKey(c.Key) != secret {
		t.Errorf("with a mark and CRLF: %v", err)
	}
	for name, damaged := range map[string][]byte{
		"two digits swapped": bytes.Replace(data, []byte(secret), []byte(secret[2:4]+secret[:2]+secret[4:]), 1),
		"cut short":          data[:len(data)-20],
		"no quotes":          bytes.Replace(data, []byte(`"`+secret+`"`), []byte(secret), 1),
	} {
		if _, err := Parse(damaged); err == nil || strings.Contains(err.Error(), secret[4:12]) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
