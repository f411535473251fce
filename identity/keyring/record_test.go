package keyring_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/keyring"
)

func wantRecord(t *testing.T, u *keyring.User, home, createdAt, others string) {
	t.Helper()
	want := fmt.Sprintf(`{
  "user": "myorg.bot",
  "pubkey": "%x",
  "key_created_at": %q,%s
}
`, u.Public().Bytes(), createdAt, others)
	if got := disktest.Read(t, file(home, "identity.json")); got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}

func TestANewRecordHasEveryField(t *testing.T) {
	home, _ := newHome(t)
	wantRecord(t, open(t, home), home, "2026-03-01T12:00:00Z", `
  "kyc": null,
  "git_emails": [],
  "git_names": [],
  "linkedin": null,
  "license": null`)
}

func TestOtherFieldsAreKept(t *testing.T) {
	const others = `
  "kyc": "LINKEDIN",
  "zone": {
    "serial": 12345678901234567890.10
  },
  "git_names": [
    "é <&>"
  ]`
	home := t.TempDir()
	disktest.Write(t, file(home, "identity.json"), `{"pubkey":null,`+others+"}")
	u := must(keyring.New(home, nil).Create(agent, false, day1))
	wantRecord(t, u, home, "2026-03-01T12:00:00Z", others)
	must(u.Next())

	// An edit that is made while the user is open counts too.
	path := file(home, "identity.json")
	disktest.Write(t, path, strings.Replace(disktest.Read(t, path), "LINKEDIN", "BOTH", 1))
	check(t, u.Advance(day2, false))
	wantRecord(t, u, home, "2026-03-02T12:00:00Z", strings.Replace(others, "LINKEDIN", "BOTH", 1))
	check(t, u.Close())
}

func TestEditedFilesOpen(t *testing.T) {
	utf16 := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder()
	for written, want := range map[string]time.Time{
		"2026-03-01T13:00:00.25+01:00": day1,
		"2026-03-01 07:00:00-0500":     day1,
		"2026-03-01":                   day1.Add(-12 * time.Hour),
	} {
		home, key := newHome(t)
		disktest.Write(t, file(home, "KEY.pub"), fmt.Sprintf("\ufeff 0x%X \r\n\r\n", key.Public().Bytes()))
		disktest.Write(t, file(home, "identity.json"),
			must(utf16.String(fmt.Sprintf("{\r\n\"pubkey\": %q, \"key_created_at\": %q}", key.Public(), written))))
		if u := open(t, home); u.Public() != key.Public() || u.CreatedAt() != want {
			t.Errorf("%q gave %v of %v", written, u.Public(), u.CreatedAt())
		}
	}
}

func TestABadRecordIsNamedAndLeftAlone(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`"kyc": null`, `"kyc": BOTH`, "identity.json, line 5, column 10: invalid JSON"},
		{`"kyc"`, `"user"`, "line 5, column 3: invalid JSON: duplicate"},
		{`"myorg.bot"`, `7`, `line 2, column 11: "user" must be a string`},
		{`"myorg.bot"`, `"other\u001b"`, `is the record of "other\x1b"`},
		{`{`, `[{`, "must hold a JSON object"},
		{`"pubkey"`, `"key"`, `"pubkey": the key is empty`},
		{`2026-03-01T12:00:00Z`, `01/03/2026`, `"key_created_at" is "01/03/2026"`},
	} {
		home, _ := newHome(t)
		path := file(home, "identity.json")
		text := strings.Replace(disktest.Read(t, path), c.old, c.new, 1)
		disktest.Write(t, path, text)
		_, err := keyring.New(home, nil).Open(agent)
		wantError(t, err, c.want, nil)
		if disktest.Read(t, path) != text {
			t.Errorf("with %s the file changed", c.new)
		}
	}
}

func TestABadRecordStopsAChangeBeforeItBegins(t *testing.T) {
	home := t.TempDir()
	disktest.Write(t, file(home, "identity.json"), "{")
	_, err := keyring.New(home, nil).Create(agent, false, day1)
	wantError(t, err, "invalid JSON", nil)
	wantFiles(t, home, "KEY.lock identity.json")

	home, _ = newHome(t)
	u := open(t, home)
	must(u.Next())
	disktest.Write(t, file(home, "identity.json"), "{")
	wantError(t, u.Advance(day2, false), "invalid JSON", nil)
	wantFiles(t, home, "KEY.lock KEY.priv KEY.priv.next KEY.pub identity.json")
}
