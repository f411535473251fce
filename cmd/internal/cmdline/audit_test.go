package cmdline

import (
	"testing"

	"github.com/urfave/cli/v2"
)

func TestAuditFindsMissingAndWrongExamples(t *testing.T) {
	err := Program{
		Name: "post", Globals: func() []cli.Flag { return nil },
		Commands: []*cli.Command{{Name: "letter", Subcommands: []*cli.Command{
			{Name: "send", Usage: "send", ArgsUsage: "TEXT", Description: "Example:\n  post letter send \\\n    \"a b\" --json > receipt"},
			{Name: "burn", Usage: "burn", Description: "Example:\n  post letter burn --all"},
			{Name: "read", Usage: "read"},
		}}},
	}.Audit()
	want := "the example post letter burn --all: post letter burn has no flag --all\nthe help of post letter read has no example"
	if err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}
