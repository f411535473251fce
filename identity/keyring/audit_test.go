package keyring_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
	"github.com/idmesh/idmesh/identity/keyring"
)

// wantAudit audits with day1 as the cut-off.
func wantAudit(t *testing.T, u *keyring.User, want string) keyring.Audit {
	t.Helper()
	a := must(u.Audit(day1))
	got := fmt.Sprintf("%d signed, %d unsigned, %d invalid, %d breaks, %d compromised", a.Signed, a.Unsigned, a.Invalid, a.Breaks, a.Compromised)
	if got != want || a.OK() == slices.ContainsFunc(a.Findings, keyring.Finding.Fails) {
		t.Errorf("got %s, want %s: %+v", got, want, a.Findings)
	}
	return a
}

// foreign is an event as another program writes it, signed unless key is nil.
func foreign(key *identity.PrivateKey, id, prev, ts string) string {
	var signature []byte
	if key != nil {
		signature = key.Sign(fmt.Appendf(nil, "%s|%s|%s|SPEND|myorg.bot|5.0", id, prev, ts))
	}
	return fmt.Sprintf(`{"id":%q,"prev":%q,"ts":%q,"event":"SPEND","user":"myorg.bot","amount":5.0,"signature":"%x"}`+"\n", id, prev, ts, signature)
}

func TestAuditFindsEveryChange(t *testing.T) {
	home, first := newHome(t)
	u := open(t, home)
	must(u.SignEvent("MINT", "25", "task", day1))
	must(u.SignEvent("SPEND", "5", "", day1))
	check(t, u.Rotate(day2, false))
	last := must(u.SignEvent("SPEND", "7", "", day2)).ID
	path := file(home, "TIMELINE.jsonl")
	text := disktest.Read(t, path)
	l := slices.Collect(strings.Lines(text))
	edit := func(old, with string) string { return strings.Replace(text, old, with, 1) }

	for name, c := range map[string]struct {
		text                    string
		signed, invalid, breaks int
		line                    int
		cause                   string
	}{
		"amount":           {edit(":25", ":26"), 3, 1, 0, 1, "has been changed"},
		"detail":           {edit("task", "gift"), 3, 1, 0, 1, "has been changed"},
		"field added":      {edit(`"amount":5`, `"to":"x","amount":5`), 3, 1, 0, 2, "has been changed"},
		"bar":              {edit("MINT", "MI|NT"), 3, 1, 0, 1, "holds a bar"},
		"signature":        {edit(`"signature":"`, `"signature":"00`), 3, 1, 0, 1, "key in force"},
		"unsigned":         {strings.Split(l[0], `,"signature"`)[0] + "}\n" + l[1] + l[2] + l[3], 3, 1, 0, 1, "removed"},
		"first removed":    {l[1] + l[2] + l[3], 3, 0, 1, 1, "the first event follows"},
		"second removed":   {l[0] + l[2] + l[3], 3, 0, 1, 2, "does not follow"},
		"last removed":     {l[0] + l[1] + l[2], 3, 0, 1, 4, "is missing"},
		"all removed":      {"", 0, 0, 1, 1, "is missing"},
		"rotation removed": {l[0] + l[1] + l[3], 1, 2, 1, 1, "key in force"},
		"reordered":        {l[1] + l[0] + l[2] + l[3], 4, 0, 3, 1, "the first event follows"},
		"repeated":         {text + l[3], 5, 0, 1, 5, "used twice"},
		"cut short":        {text[:len(text)-9], 3, 1, 1, 4, "cut short"},
		"old key":          {text + foreign(first, "x", last, "2026-03-01"), 4, 1, 0, 5, "key in force"},
		"backdated":        {text + foreign(nil, "x", last, "2020-01-01"), 4, 1, 0, 5, "after the cut-off"},
		"old key's word":   {edit(`"prev_key_signature":"`, `"prev_key_signature":"00`), 1, 3, 0, 1, "key in force"},
		"new key's word":   {edit(`"new_key_signature":"`, `"new_key_signature":"00`), 1, 3, 0, 1, "key in force"},
	} {
		t.Run(name, func(t *testing.T) {
			disktest.Write(t, path, c.text)
			a := wantAudit(t, u, fmt.Sprintf("%d signed, 0 unsigned, %d invalid, %d breaks, 0 compromised", c.signed, c.invalid, c.breaks))
			if f := a.Findings[0]; f.Line != c.line || !strings.Contains(f.Message, c.cause) {
				t.Errorf("the first finding is %+v", f)
			}
		})
	}
}

func TestAnotherProgramsTimelineGoesOn(t *testing.T) {
	home, key := newHome(t)
	path := file(home, "TIMELINE.jsonl")
	legacy := foreign(nil, "a", "GENESIS", "2026-03-01T11:59:59Z") + foreign(key, "b", "a", "2026-03-01T12:00:00Z")
	disktest.Write(t, path, legacy)
	u := open(t, home)
	must(u.SignEvent("MINT", "1", "", day2))
	wantAudit(t, u, "2 signed, 1 unsigned, 0 invalid, 0 breaks, 0 compromised")

	disktest.Write(t, path, strings.Replace(disktest.Read(t, path), "11:59:59", "12:00:00", 1))
	wantAudit(t, u, "2 signed, 0 unsigned, 1 invalid, 0 breaks, 0 compromised")
}

func TestAStrangersTimelineDoesNotPass(t *testing.T) {
	theirs, _ := newHome(t)
	check(t, open(t, theirs).Rotate(day2, false))
	home, _ := newHome(t)
	u, path := open(t, home), file(home, "TIMELINE.jsonl")
	disktest.Write(t, path, disktest.Read(t, file(theirs, "TIMELINE.jsonl")))
	wantAudit(t, u, "1 signed, 0 unsigned, 0 invalid, 1 breaks, 0 compromised")
	disktest.Write(t, path, foreign(identitytest.Key("stranger"), "a", "", "2026-03-02"))
	wantAudit(t, u, "0 signed, 0 unsigned, 1 invalid, 0 breaks, 0 compromised")
}

func TestOnlyTheCompromisedKeysEventsAreFlagged(t *testing.T) {
	home, _ := newHome(t)
	u := open(t, home)
	for _, compromised := range []bool{false, true, false} {
		must(u.SignEvent("MINT", "1", "", day1))
		check(t, u.Rotate(day1, compromised))
	}
	a := wantAudit(t, u, "6 signed, 0 unsigned, 0 invalid, 0 breaks, 2 compromised")
	if a.Findings[0].Line != 2 || a.Findings[1].Line != 3 {
		t.Errorf("flagged %+v", a.Findings)
	}
}
