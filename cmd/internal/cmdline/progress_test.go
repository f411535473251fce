package cmdline

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

func TestMeterFollowsATotalThatChanges(t *testing.T) {
	m := meter{label: "Fetching"}
	for _, step := range []struct {
		done, total int64
		want        string
	}{
		{0, 0, `^. Fetching +\[\w+\]$`},
		{0, 200, `^Fetching +0% .*\( *0/200\)`},
		{50, 200, ` 25% .*\( *50/200\)`},
		{50, 500, ` 10% .*\( *50/500\)`},
		{500, 500, `100% .*\(500/500\)`},
		{600, 1000, ` 60% .*\( *600/1000\)`},
	} {
		if got := m.render(step.done, step.total); !regexp.MustCompile(step.want).MatchString(got) {
			t.Errorf("%d of %d is %q, want %s", step.done, step.total, got, step.want)
		}
	}
}

func TestProgressMakesWayForLogsAndPrompts(t *testing.T) {
	var out strings.Builder
	foreground := true
	screen := &terminal{out: &out, watched: func() bool { return foreground }}
	screen.show("10%")
	fmt.Fprint(screen, "a log line\n")
	screen.show("20%")
	fmt.Fprint(screen, "Passphrase: ")
	screen.show("30%")
	fmt.Fprint(screen, "\n")
	screen.show("40%")
	foreground = false
	screen.show("50%")
	screen.show("")
	got := strings.NewReplacer(eraseLine, "<erase>", "\r\x1b[?7l", "", "\x1b[K\x1b[?7h", "").Replace(out.String())
	if want := "10%<erase>a log line\n20%<erase>Passphrase: \n40%<erase>"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
