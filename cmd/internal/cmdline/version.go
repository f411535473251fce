package cmdline

import (
	"runtime"
	"runtime/debug"

	"github.com/urfave/cli/v2"
)

// version is set by the Makefile, with -ldflags -X.
var version string

// Version returns the stamped version, else the one that the Go tool recorded.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func (p Program) versionCommand() *cli.Command {
	return &cli.Command{
		Name:        "version",
		Usage:       "print the version",
		Description: "Example:\n  " + p.Name + " version --json",
		Action: func(c *cli.Context) error {
			build := struct {
				Version  string `json:"version"`
				Go       string `json:"go"`
				Platform string `json:"platform"`
			}{Version(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			return Print(c, build, func(p *Page) {
				p.Linef("%s %s %s %s", c.App.Name, build.Version, build.Go, build.Platform)
			})
		},
	}
}
