package keyring_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/idmesh/idmesh/identity/internal/disk/disktest"
)

func TestAnEventSignsItsSixFields(t *testing.T) {
	home, key := newHome(t)
	u := open(t, home)
	first := must(u.SignEvent("MINT:WORK", "1", "", day1))
	e := must(u.SignEvent("SPEND", " 2.50 ", "a|b", day2))
	message := fmt.Appendf(nil, "%s|%s|2026-03-02T12:00:00Z|SPEND|myorg.bot|2.5", e.ID, first.ID)
	if first.Prev != "" || !key.Public().Verify(message, must(hex.DecodeString(e.Signature))) {
		t.Errorf("got %+v after %+v", e, first)
	}
	for _, c := range []struct{ name, amount, want string }{
		{"A|B", "1", "holds a bar"},
		{"A\nB", "1", "printable"},
		{"key_rotate", "0", "keyring alone"},
		{"A", "1,5", "must be a number"},
		{"A", `"1"`, "must be a number"},
		{"A", "9007199254740993", "must be a number"},
		{"A", "0.12345678901234567890", "must be a number"},
	} {
		_, err := u.SignEvent(c.name, c.amount, "", day2)
		wantError(t, err, c.want, nil)
	}
	wantAudit(t, u, "2 signed, 0 unsigned, 0 invalid, 0 breaks, 0 compromised")
}

func TestATimelineGrowsHoweverItWasSaved(t *testing.T) {
	home, _ := newHome(t)
	u, path := open(t, home), file(home, "TIMELINE.jsonl")
	must(u.SignEvent("MINT", "1", "café", day1))
	for i, save := range []func(string) string{
		strings.TrimSpace,
		func(s string) string { return "\ufeff\r\n" + strings.ReplaceAll(s, "\n", " \r\n\r\n") },
		func(s string) string {
			return must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s))
		},
		func(s string) string { return strings.ReplaceAll(s, "\n", "") },
	} {
		disktest.Write(t, path, save(disktest.Read(t, path)))
		must(u.SignEvent("MINT", "1", "", day1))
		wantAudit(t, u, fmt.Sprintf("%d signed, 0 unsigned, 0 invalid, 0 breaks, 0 compromised", i+2))
	}
}

func TestDamageStopsEventsButNeitherRotationNorItsDiscovery(t *testing.T) {
	for _, c := range []struct{ text, refusal, kept, audit string }{
		{"", "lacks the last event", "TIMELINE.jsonl", "1 signed, 0 unsigned, 0 invalid, 1 breaks, 0 compromised"},
		{`{"id":"ev`, "TIMELINE.jsonl:1: the line is cut short", "TIMELINE.jsonl", "1 signed, 0 unsigned, 1 invalid, 0 breaks, 0 compromised"},
		{"caf\xe9", "not UTF-8", "TIMELINE.jsonl." + archive, "1 signed, 0 unsigned, 0 invalid, 1 breaks, 0 compromised"},
	} {
		home, _ := newHome(t)
		u := open(t, home)
		must(u.SignEvent("MINT", "1", "", day1))
		disktest.Write(t, file(home, "TIMELINE.jsonl"), c.text)
		_, err := u.SignEvent("MINT", "1", "", day1)
		wantError(t, err, c.refusal, nil)
		check(t, u.Rotate(day2, true))
		wantAudit(t, u, c.audit)
		if !strings.HasPrefix(disktest.Read(t, file(home, c.kept)), c.text) {
			t.Errorf("%q was not kept", c.text)
		}
	}
}

func TestACrashInSignEventLeavesAGoodTimeline(t *testing.T) {
	home, _ := newHome(t)
	u := open(t, home)
	must(u.SignEvent("MINT", "1", "", day1))
	for _, crashed := range disktest.Crashes(t, home, func() { must(u.SignEvent("MINT", "2", "", day1)) }) {
		u := open(t, crashed)
		must(u.SignEvent("MINT", "3", "", day1))
		if a := must(u.Audit(day1)); !a.OK() || a.Signed < 2 {
			t.Errorf("got %+v", a)
		}
	}
}
