package cmdline

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/urfave/cli/v2"
)

const hostile = "é\x1b\t\n\x7f\u009b\u202e\u2028😀"

func printed(t *testing.T, value any, text func(*Page)) string {
	t.Helper()
	var out strings.Builder
	if err := Print(cli.NewContext(&cli.App{Writer: &out}, nil, nil), value, text); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestJSONIsSafeAndUnchanged(t *testing.T) {
	got := printed(t, hostile, nil)
	if want := `"é\u001b\t\n\u007f\u009b\u202e\u2028😀"` + "\n"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	var back string
	if err := json.Unmarshal([]byte(got), &back); err != nil || back != hostile {
		t.Errorf("read back %q, %v", back, err)
	}
}

func TestPage(t *testing.T) {
	got := printed(t, nil, func(p *Page) {
		p.Field("name", "acme")
		p.Field("left out", "")
		p.Table("N", "NOTE", "TEXT")
		p.Row(1000, "", hostile)
	})
	want := `name  acme

N     NOTE  TEXT
1000  -     é\x1b\t\n\x7f\u009b\u202e\u2028😀
`
	if got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestColumnsAlignAsATerminalDrawsThem(t *testing.T) {
	got := printed(t, nil, func(p *Page) {
		for _, name := range []string{"abcdef", "日本語", "e\u0301te\u0301", "👩‍🔬", "a\tb"} {
			p.Row(name, "|")
		}
		p.Linef("a line ends the table")
		p.Row("x", "|")
	})
	want := "abcdef  |\n日本語  |\ne\u0301te\u0301     |\n👩‍🔬      |\na\\tb    |\na line ends the table\nx  |\n"
	if got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

// What goes through Print obeys --json and is safe for a terminal. `vault get`
// alone hands over bytes as they are, and only to a file or pipe.
func TestCommandsWriteToStdoutOnlyThroughPrint(t *testing.T) {
	direct := regexp.MustCompile(`App\.Writer|os\.Stdout|fmt\.Print`)
	sources, _ := filepath.Glob("../../*/*.go") // the pattern is good
	var writers []string
	for _, path := range sources {
		source, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		source = bytes.ReplaceAll(source, []byte("IsTerminal(c.App.Writer)"), nil) // which writes nothing
		if !strings.HasSuffix(path, "_test.go") && direct.Match(source) {
			writers = append(writers, filepath.Base(path))
		}
	}
	if !slices.Equal(writers, []string{"vaultsecrets.go"}) {
		t.Errorf("stdout is written directly by %q", writers)
	}
}
