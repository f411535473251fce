package cmdline

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

// call runs a small program, whose one real command echoes what it was given.
func call(t *testing.T, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	echo := func(c *cli.Context) error {
		if c.Args().First() == "fail" {
			return errors.Join(errors.New("no \x1b[2Jluck"), errors.New("none at all"))
		}
		_, err := fmt.Fprintf(c.App.Writer, "%q to=%q key=%q json=%t", c.Args().Slice(), c.String("to"), c.String("key"), c.Bool("json"))
		return err
	}
	program := Program{
		Name: "post",
		Commands: []*cli.Command{{Name: "letter", Subcommands: []*cli.Command{{
			Name: "send", ArgsUsage: "FILE", Action: echo,
			Flags: []cli.Flag{&cli.StringFlag{Name: "to", Required: true}, &cli.IntFlag{Name: "copies"}},
		}}}},
		Globals:    func() []cli.Flag { return []cli.Flag{&cli.StringFlag{Name: "key", EnvVars: []string{"POST_KEY"}}} },
		MayBeEmpty: []string{"key"},
		Hint:       func(error) string { return "try again" },
	}
	var out, errs strings.Builder
	status = program.run(t.Context(), args, &out, &errs)
	return out.String(), errs.String(), status
}

func TestFlagsGoAnywhere(t *testing.T) {
	t.Setenv("POST_KEY", "env")
	for line, want := range map[string]string{
		"--key k --json letter send --to b a": `["a"] to="b" key="k" json=true`,
		"letter --key=k send a --to b --json": `["a"] to="b" key="k" json=true`,
		"letter send a -to=b":                 `["a"] to="b" key="env" json=false`,
		"letter send - --to - --key=":         `["-"] to="-" key="" json=false`,
		"letter send --to --json -- --help":   `["--help"] to="--json" key="env" json=false`,
		"letter send help --to a=b":           `["help"] to="a=b" key="env" json=false`,
	} {
		if stdout, stderr, status := call(t, strings.Fields(line)...); stdout != want || status != 0 {
			t.Errorf("%s: got %s, status %d, %s; want %s", line, stdout, status, stderr, want)
		}
	}
}

func TestWrongUsage(t *testing.T) {
	for line, want := range map[string]string{
		"":                                "USAGE",
		"parcel":                          `"parcel" is not a command; post has letter, completion, version`,
		"help parcel":                     `"parcel" is not a command`,
		"letter":                          "post letter needs a command: send",
		"--json":                          "post needs a command",
		"letter send --to b":              "FILE is missing\nhint: see `post letter send --help`",
		"letter send a":                   "--to is missing",
		"letter send a b --to c":          "too many arguments; post letter send takes FILE",
		"letter send a --to Jos\xe9":      "word 5 of the command line is not UTF-8",
		"letter send a --to":              "--to needs a value",
		"letter send a --to=":             "the value of --to is empty",
		"letter send a --to b --cc=x":     "post letter send has no flag --cc\n",
		"letter send a --to b --copies x": `invalid value "x"`,
		"letter send a --to b --json=x":   `invalid boolean value "x"`,
	} {
		if stdout, stderr, status := call(t, strings.Fields(line)...); status != 2 || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%q: status %d, stdout %q, stderr %q; want 2 and %q", line, status, stdout, stderr, want)
		}
	}
}

func TestFailure(t *testing.T) {
	stdout, stderr, status := call(t, "letter", "send", "fail", "--to", "b", "--json")
	if want := "post: no \\x1b[2Jluck; none at all\nhint: try again\n"; status != 1 || stdout != "" || stderr != want {
		t.Errorf("status %d, stdout %q, stderr %q", status, stdout, stderr)
	}
}

func TestHelpKeepsSecrets(t *testing.T) {
	t.Setenv("POST_KEY", "hunter2")
	for _, line := range []string{"--help", "help", "help letter send", "letter send a -h", "letter help send"} {
		stdout, _, status := call(t, strings.Fields(line)...)
		if status != 0 || !strings.Contains(stdout, "$POST_KEY") || strings.Contains(stdout, "hunter2") {
			t.Errorf("%s: status %d:\n%s", line, status, stdout)
		}
	}
}
