package main

import (
	"net"
	"slices"
	"strconv"

	"github.com/multiformats/go-multiaddr"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
)

// portFlags are the [configFlags] that say where the node listens.
func portFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "api", Usage: "serve the HTTP API on `ADDR`", EnvVars: []string{"IDMESH_API"}, DefaultText: node.DefaultConfig().API.Listen},
		&cli.StringSliceFlag{Name: "listen", Usage: "meet members on `MULTIADDR`", EnvVars: []string{"IDMESH_LISTEN"}},
	}
}

// configFlags override config.toml.
func configFlags() []cli.Flag {
	const fromFile = "from config.toml"
	return append(portFlags(),
		&cli.StringSliceFlag{Name: "announce", Usage: "tell members to dial `MULTIADDR`", EnvVars: []string{"IDMESH_ANNOUNCE"}},
		&cli.StringFlag{Name: "rate-limit", Usage: "allow each client `N` requests a second; 0 for no limit", EnvVars: []string{"IDMESH_RATE_LIMIT"}, DefaultText: fromFile},
		&cli.StringFlag{Name: "log-level", Usage: "log at `LEVEL`: debug, info, warn or error", EnvVars: []string{"IDMESH_LOG_LEVEL"}, DefaultText: fromFile},
		&cli.StringFlag{Name: "log-format", Usage: "log as `FORMAT`: text or json", EnvVars: []string{"IDMESH_LOG_FORMAT"}, DefaultText: fromFile},
	)
}

// loadConfig returns the home and the settings of its config.toml.
func loadConfig(c *cli.Context) (string, node.Config, error) {
	home, err := homeDir(c)
	if err != nil {
		return "", node.Config{}, err
	}
	config, err := node.LoadConfig(home)
	return home, config, err
}

// withFlags returns config with [configFlags] on top.
func withFlags(c *cli.Context, config node.Config) (node.Config, error) {
	var err error
	if addr := c.String("api"); addr != "" {
		_, port, _ := net.SplitHostPort(addr)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			return config, cmdline.Usagef("--api: %q is not HOST:PORT, such as 127.0.0.1:7420", addr)
		}
		config.API.Listen = addr
	}
	if config.P2P.Listen, err = multiaddrs(c, "listen", config.P2P.Listen); err != nil {
		return config, err
	}
	if config.P2P.Announce, err = multiaddrs(c, "announce", config.P2P.Announce); err != nil {
		return config, err
	}
	if limit := c.String("rate-limit"); limit != "" {
		if config.API.RateLimit, err = strconv.Atoi(limit); err != nil || config.API.RateLimit < 0 {
			return config, cmdline.Usagef("--rate-limit: %q is not a whole number from 0 up", limit)
		}
	}
	return withLogFlags(c, config)
}

func withLogFlags(c *cli.Context, config node.Config) (node.Config, error) {
	if level := c.String("log-level"); level != "" && config.Log.Level.UnmarshalText([]byte(level)) != nil {
		return config, cmdline.Usagef("--log-level: %q is not debug, info, warn or error", level)
	}
	switch format := c.String("log-format"); format {
	case "":
	case "text", "json":
		config.Log.Format = format
	default:
		return config, cmdline.Usagef("--log-format: %q is not text or json", format)
	}
	return config, nil
}

// multiaddrs returns the addresses of a flag, or fromFile if it has none.
func multiaddrs(c *cli.Context, flag string, fromFile []string) ([]string, error) {
	addrs := slices.DeleteFunc(c.StringSlice(flag), func(addr string) bool { return addr == "" })
	if len(addrs) == 0 {
		return fromFile, nil
	}
	for _, addr := range addrs {
		if _, err := multiaddr.NewMultiaddr(addr); err != nil {
			return nil, cmdline.Usagef("--%s: %q is not a multiaddr, such as /ip4/0.0.0.0/tcp/7421", flag, addr)
		}
	}
	return addrs, nil
}
