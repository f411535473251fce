package keyring_test

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/keyring"
)

func TestKYCGraduates(t *testing.T) {
	home := t.TempDir()
	disktest.Write(t, file(home, "identity.json"), "{\"zone\": 1.10 ,\r\n \"kyc\" : null , \"kyc_salt\": \"salt\" }")
	u := must(keyring.New(home, nil).Create(agent, false, day1))
	defer func() { check(t, u.Close()) }()
	for _, c := range []struct {
		add    keyring.KYC
		level  string
		events int
	}{
		{keyring.KYC{License: "SL1"}, "", 0},
		{keyring.KYC{LinkedIn: "linkedin.com/in/bot"}, "LINKEDIN", 1},
		{keyring.KYC{GitEmails: []string{"bot@example.org"}}, "BOTH", 1},
		{keyring.KYC{GitEmails: []string{"bot@example.org"}}, "BOTH", 1},
	} {
		if got := must(u.AddKYC(c.add, day1)); got.Level != c.level || must(u.Audit(day1)).Signed != c.events {
			t.Errorf("%+v gave %+v and %+v", c.add, got, must(u.Audit(day1)))
		}
	}
	for _, bad := range []keyring.KYC{{LinkedIn: "https://example.org/in/bot"}, {GitEmails: []string{"bot@"}}, {License: "a\nb"}} {
		if _, err := u.AddKYC(bad, day1); err == nil {
			t.Errorf("%+v was recorded", bad)
		}
	}
	wantRecord(t, u, home, "2026-03-01T12:00:00Z", `
  "zone": 1.10,
  "kyc": "BOTH",
  "kyc_salt": "salt",
  "git_emails": [
    "bot@example.org"
  ],
  "git_names": [],
  "linkedin": "linkedin.com/in/bot",
  "license": "SL1"`)
	want := keyring.Credential{Type: "license", Level: "SUPPLEMENTAL", Fingerprint: fmt.Sprintf("sha256:%x", sha256.Sum256([]byte("salt|license|SL1")))}
	if got := must(u.Credentials()); len(got) != 3 || got[2] != want {
		t.Errorf("got %+v", got)
	}

	path := file(home, "identity.json")
	disktest.Write(t, path, strings.Replace(disktest.Read(t, path), "[]", `"bot"`, 1))
	_, err := u.KYC()
	wantError(t, err, `line 11, column 16: "git_names" must be a list of strings`, nil)
}
