package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"strings"
	"sync"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:  "run",
		Usage: "run the node until SIGINT or SIGTERM",
		Description: `Prints the node's addresses once its API answers, and logs to stderr.
SIGHUP reloads the settings that can change, and logs those that need a restart.
An empty home is initialised first, as by init; --name, --join and --url are for that alone.
A Pact registry's $` + secretKeyVariable + ` and $` + apiKeyVariable + ` are adopted at every start.

Examples:
  idmesh run
  idmesh run --home /var/lib/idmesh --listen /ip4/0.0.0.0/tcp/7421 --log-format json`,
		Flags:  initFlags(),
		Action: run,
	}
}

func run(c *cli.Context) error {
	hangups := make(chan os.Signal, 1) // one that comes during the start waits here
	signal.Notify(hangups, syscall.SIGHUP)
	home, config, err := loadConfig(c)
	if err != nil {
		return err
	}
	if config, err = withFlags(c, config); err != nil {
		return err
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(softMemoryLimit)
	}
	log, level := newLogger(c.App.ErrWriter, config)
	keys, err := pactKeys(c)
	if err != nil {
		return err
	}
	keys.Warn = func(warning string) { log.Warn(warning, "variable", apiKeyVariable) }
	if !node.Initialised(home) {
		if c.String("join") == "" && c.String("name") == "" && hasKeys(home) {
			return cmdline.WithHint(fmt.Errorf("%s: an earlier init did not finish, so the node is in no mesh", home),
				"run `%s` again; to found a mesh instead, give --name", commandIn(c, "init --join INVITE"))
		}
		if _, err := initialise(c, home, config, keys); err != nil {
			return err
		}
		keys = node.PactKeys{} // it has them now
		log.Info("initialised a new node", "home", home, "founder", c.String("join") == "")
		if os.Getenv(dataDirVariable) != "" {
			log.Warn("the node has none of the registry's anchors until `idmesh anchor import` is run", "variable", dataDirVariable)
		}
	} else if c.String("join") != "" {
		log.Warn("--join has no effect: the home already holds a node", "home", home)
	}

	options := node.Options{Home: home, Config: config, Passphrase: passphrase(c), Logger: log, Version: cmdline.Version()}
	n, err := start(c, options, keys)
	switch {
	case errors.Is(err, context.Canceled): // told to stop while it was starting
		return nil
	case err != nil && strings.Contains(err.Error(), syscall.EADDRINUSE.Error()): // libp2p keeps only the text
		return cmdline.WithHint(err, "stop what uses that port, or choose another with --api or --listen")
	case errors.Is(err, node.ErrBusy):
		return cmdline.WithHint(err, "`%s` shows whether the node is running already", commandIn(c, "status"))
	case err != nil:
		return err
	}
	if name := c.String("name"); name != "" && name != n.Info().Name {
		log.Warn("--name has no effect: a founder or steward renames a node with `idmesh peer rename`", "name", n.Info().Name)
	}
	if err := announce(c, n); err != nil {
		return errors.Join(err, n.Close())
	}
	log.Info("running", "name", n.Info().Name, "api", n.URL(), "version", cmdline.Version())
	if api, err := client.Local(home); err == nil && drawsProgress(config) && cmdline.ShowsProgress(c) {
		ctx, cancel := context.WithCancel(c.Context)
		var watching sync.WaitGroup
		watching.Go(func() { _ = awaitCatchUp(ctx, c, api) }) // without it the node runs all the same
		defer watching.Wait()
		defer cancel()
	}
	return supervise(c, n, options, hangups, level)
}

// supervise answers signals until the node stops. If that is for damage to its
// index, it starts the node again at the same address.
func supervise(c *cli.Context, n *node.Node, options node.Options, hangups <-chan os.Signal, level *slog.LevelVar) error {
	log := options.Logger
	for {
		select {
		case <-hangups:
			reload(c, n, log, level)
		case <-c.Done():
			log.Info("stopping", "cause", context.Cause(c.Context))
			return n.Close()
		case <-n.Done():
			err := n.Close()
			if !errors.Is(err, node.ErrIndexDamaged) {
				return err
			}
			log.Error("starting again to rebuild the index; nothing is lost", "error", err)
			options.Config = n.Config()
			if n, err = node.Start(c.Context, options); errors.Is(err, context.Canceled) {
				return nil
			} else if err != nil {
				return err
			}
			log.Info("running", "name", n.Info().Name, "api", n.URL(), "version", cmdline.Version())
		}
	}
}

// hasKeys is true of a home in which a join has failed. A service manager that
// starts the node next must not found a mesh there, which cannot be undone.
func hasKeys(home string) bool {
	_, err := os.Stat(filepath.Join(home, "vault.json"))
	_, noJournal := os.Stat(filepath.Join(home, "journal")) // with one, it was a restore, which init names
	return err == nil && noJournal != nil
}

// start can take long: it may rebuild the index, and catches up for a few seconds.
func start(c *cli.Context, options node.Options, keys node.PactKeys) (*node.Node, error) {
	if drawsProgress(options.Config) {
		defer cmdline.Track(c, "Starting").Stop()
	}
	if err := node.Adopt(c.Context, options, keys); err != nil {
		return nil, err
	}
	return node.Start(c.Context, options)
}

// drawsProgress is false if stderr is meant for a program, even on a terminal.
func drawsProgress(config node.Config) bool { return config.Log.Format != "json" }

func newLogger(w io.Writer, config node.Config) (*slog.Logger, *slog.LevelVar) {
	level := new(slog.LevelVar)
	level.Set(config.Log.Level)
	options := &slog.HandlerOptions{Level: level}
	if config.Log.Format == "json" {
		return slog.New(slog.NewJSONHandler(cmdline.EscapeJSON(w), options)), level
	}
	return slog.New(slog.NewTextHandler(w, options)), level
}

// announce tells whoever started the node where it is, since a port may be 0.
func announce(c *cli.Context, n *node.Node) error {
	running := struct {
		node.Info
		API       string   `json:"api"`
		Addresses []string `json:"addresses"`
	}{n.Info(), n.URL(), n.Addresses()}
	return cmdline.Print(c, running, func(p *cmdline.Page) {
		describeNode(p, running.Info)
		for _, addr := range running.Addresses {
			p.Field("address", addr)
		}
		p.Field("api", running.API)
	})
}
