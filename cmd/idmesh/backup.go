package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/wholefile"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
)

func init() { commands = append(commands, backupCommand, restoreCommand) }

func backupCommand() *cli.Command {
	return &cli.Command{
		Name:      "backup",
		Usage:     "write the whole node, vault included, to one file",
		ArgsUsage: "FILE",
		Description: `The node may be running. Unless a passphrase protects its vault, FILE holds all its keys.
An existing FILE is replaced only once the new backup is whole.

Example:
  idmesh backup /srv/backups/idmesh-$(date +%F).zip`,
		Flags: []cli.Flag{passphraseFlag()},
		Action: func(c *cli.Context) error {
			if c.String("node") != "" {
				return cmdline.Usagef("a backup needs the home's files, so run it on the node's machine, without --node")
			}
			return evenOffline(backUp)(c)
		},
	}
}

func backUp(c *cli.Context, _ *client.Client) (err error) {
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	path := c.Args().First()
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return cmdline.WithHint(fmt.Errorf("%s is a folder", path), "name a file, such as %s", filepath.Join(path, "idmesh.zip"))
	}
	file, err := wholefile.Create(path)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err // without the name of the temporary file
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	progress := cmdline.TrackBytes(c, "Backing up")
	defer progress.Stop()
	if err := node.Backup(c.Context, home, io.MultiWriter(file, progress)); err != nil {
		return err
	}
	if err := file.Commit(); err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	progress.Stop()
	cmdline.Notef(c, "Guard the file as you do the home: it holds the vault.")
	return cmdline.Print(c, struct {
		File  string `json:"file"`
		Bytes int64  `json:"bytes"`
	}{path, info.Size()}, func(p *cmdline.Page) { p.Linef("Wrote %s, %d bytes.", path, info.Size()) })
}

func restoreCommand() *cli.Command {
	return &cli.Command{
		Name:      "restore",
		Usage:     "make a home from a backup",
		ArgsUsage: "FILE",
		Description: `The home must hold no node. Never run the original again: two copies fork their log.

Example:
  idmesh restore idmesh-2030-01-31.zip && idmesh run`,
		Action: func(c *cli.Context) error {
			home, err := homeDir(c)
			if err == nil {
				progress := cmdline.TrackBytes(c, "Restoring")
				err = node.RestoreWithProgress(c.Context, home, c.Args().First(), progress.Set)
				progress.Stop()
			}
			if errors.Is(err, node.ErrBusy) {
				return cmdline.WithHint(err, "stop the node and move its home aside, or name an empty directory with --home")
			}
			if errors.Is(err, node.ErrInitialised) {
				return cmdline.WithHint(err, "move it aside, or name an empty directory with --home")
			}
			if err != nil {
				return err
			}
			missing := missingFiles(c, home)
			cmdline.Notef(c, "Start it with `%s`. Then `%s` lists the members that it waits for, the API keys that are held and the secrets that are missing.",
				commandIn(c, "run"), commandIn(c, "doctor"))
			return cmdline.Print(c, struct {
				Home         string   `json:"home"`
				MissingFiles []string `json:"missing_files,omitempty"`
			}{home, missing}, func(p *cmdline.Page) { p.Linef("Restored %s.", home) })
		},
	}
}

// missingFiles warns of what would keep a restored node from starting, and returns
// the settings that name a file which is not there.
func missingFiles(c *cli.Context, home string) []string {
	config, err := node.LoadConfig(home)
	if err != nil {
		cmdline.Notef(c, "warning: %v", err)
		return nil
	}
	check := node.CheckFiles(home, config)
	for _, line := range check.Evidence {
		cmdline.Notef(c, "warning: %s; backups leave it out, so put it back before you start the node", line)
	}
	return check.Subjects
}
