package main

import (
	"errors"
	"log/slog"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/identity/usertext"
	"github.com/idmesh/idmesh/node"
)

// reload answers a SIGHUP. Flags and the environment still beat the file.
func reload(c *cli.Context, n *node.Node, log *slog.Logger, level *slog.LevelVar) {
	config, err := configToReload(c)
	var result node.Reloaded
	if err == nil {
		result, err = n.Reload(config)
	}
	if err != nil {
		log.Error("the settings were not reloaded, and stay as they were", "error", err)
		return
	}
	// The lines below are shown if either level allows them.
	level.Set(min(level.Level(), config.Log.Level))
	defer level.Set(config.Log.Level)
	log.Info("reloaded the settings", "changed", strings.Join(result.Changed, ","))
	if len(result.NeedRestart) > 0 {
		log.Warn("these settings change only at a restart", "settings", strings.Join(result.NeedRestart, ","))
	}
}

// anySetting matches a line that is neither blank nor a comment.
var anySetting = regexp.MustCompile(`(?m)^\s*[^#\s]`)

// configToReload refuses a file that is missing, sets nothing or is changing, as one
// does for a moment while it is saved. The defaults would make private reads public.
func configToReload(c *cli.Context) (node.Config, error) {
	home, err := homeDir(c)
	if err != nil {
		return node.Config{}, err
	}
	path := filepath.Join(home, "config.toml")
	before := textOf(path)
	config, err := node.LoadConfig(home)
	switch {
	case err != nil:
		return config, err
	case !anySetting.MatchString(before):
		return config, errors.New(path + " is missing or empty, or has only comments")
	case textOf(path) != before:
		return config, errors.New(path + " changed while it was read; send SIGHUP again")
	}
	return withFlags(c, config)
}

// textOf is empty for a file that cannot be read, of which [node.LoadConfig] gives the cause.
func textOf(path string) string {
	data, _ := usertext.ReadFile(path, 1<<20) // the limit of config.toml
	data, _ = usertext.Decode(data)
	return string(data)
}
