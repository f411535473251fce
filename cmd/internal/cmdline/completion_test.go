package cmdline

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestCompletionOffersWordsAndRunsNothing(t *testing.T) {
	ran := func(*cli.Context) error {
		t.Error("a command ran")
		return nil
	}
	for typed, want := range map[string]string{
		"":                                "letter completion version",
		"le":                              "letter",
		"--box letter ":                   "letter completion version",
		"--json letter ":                  "send burn",
		"--":                              "--box --json --help",
		"--box ":                          ":dirs",
		"letter send ":                    ":files",
		"letter send a b ":                ":files",
		"letter send --c":                 "--class",
		"letter send --class ":            "first second",
		"letter send --class=s":           "second",
		"letter send --to ":               "",
		"letter send --no=":               "",
		"letter send -- -":                ":files",
		"letter burn ":                    "--box --json --help",
		"letter burn --json -- --help --": "--box --json --help",
		"completion f":                    "fish",
	} {
		program := Program{
			Name: "post",
			Commands: []*cli.Command{{Name: "letter", Before: ran, Subcommands: []*cli.Command{{
				Name: "send", ArgsUsage: "[FILE...]", Action: ran,
				Flags: []cli.Flag{&cli.StringFlag{Name: "to", Usage: "the `NAME`"}, &cli.StringFlag{Name: "class"}},
			}, {Name: "burn", Before: ran, Action: ran}}}},
			Globals: func() []cli.Flag { return []cli.Flag{&cli.StringFlag{Name: "box", Usage: "the `DIR`"}} },
			Choices: map[string][]string{"class": {"first", "second"}},
		}
		var out strings.Builder
		status := program.run(t.Context(), strings.Split(completeWord+" "+typed, " "), &out, &out)
		var offers []string
		for line := range strings.Lines(out.String()) {
			offers = append(offers, strings.Fields(line)[0])
		}
		if got := strings.Join(offers, " "); got != want || status != 0 {
			t.Errorf("%q: status %d, offers %q, want %q", typed, status, got, want)
		}
	}
}
