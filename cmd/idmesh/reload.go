package main

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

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

// configToReload refuses a file that is missing or empty, as one is for a
// moment while it is saved. The defaults would make private reads public.
func configToReload(c *cli.Context) (node.Config, error) {
	home, config, err := loadConfig(c)
	if err != nil {
		return config, err
	}
	path := filepath.Join(home, "config.toml")
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
		return config, errors.New(path + " is missing or empty")
	}
	return withFlags(c, config)
}
