package main

import (
	"context"
	"errors"
	"net"
	"net/url"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/node"
	"github.com/idmesh/idmesh/node/client"
)

func init() { commands = append(commands, gateCommand) }

func gateCommand() *cli.Command {
	return &cli.Command{
		Name:  "gate",
		Usage: "protect a service with a reverse proxy, until SIGINT or SIGTERM",
		Description: `Passes on the requests that the node admits to the service, with the caller named in
the Idmesh-* headers, and closes an agent's open streams when it loses access.
It needs an API key, of any scope, only if the node's reads are private.
Prints its address once it serves, and logs who called what to stderr.

Examples:
  idmesh gate --service ledger --listen 127.0.0.1:8080 --upstream http://127.0.0.1:3000
  idmesh gate --node https://id.example.org --service ledger --upstream http://127.0.0.1:3000 --listen :443 --tls-cert cert.pem --tls-key key.pem`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "service", Usage: "apply the rules of the node's service `NAME`"},
			&cli.StringFlag{Name: "upstream", Usage: "pass requests on to `URL`"},
			&cli.StringFlag{Name: "listen", Usage: "serve on `HOST:PORT`", Value: "127.0.0.1:8080"},
			&cli.StringFlag{Name: "scope", Usage: "let in only callers that have `SCOPE`"},
			&cli.StringFlag{Name: "tls-cert", Usage: "serve TLS with the chain in this PEM `FILE`, and follow its renewals"},
			&cli.StringFlag{Name: "tls-key", Usage: "the PEM `FILE` with that certificate's key"},
			&cli.StringFlag{Name: "metrics", Usage: "serve /metrics and /healthz on `HOST:PORT`"},
			&cli.StringFlag{Name: "log-level", Usage: "log at `LEVEL`: debug, info, warn or error", EnvVars: []string{"IDMESH_LOG_LEVEL"}, DefaultText: "info"},
			&cli.StringFlag{Name: "log-format", Usage: "log as `FORMAT`: text or json", EnvVars: []string{"IDMESH_LOG_FORMAT"}, DefaultText: "text"},
		},
		Action: runGate,
	}
}

func runGate(c *cli.Context) error {
	signal.Ignore(syscall.SIGHUP) // it reloads a node, and a gate has nothing to reload
	options, err := gateOptions(c)
	if err != nil {
		return err
	}
	config, err := withLogFlags(c, node.DefaultConfig())
	if err != nil {
		return err
	}
	log := newBatchedLog(c.App.ErrWriter)
	defer log.flush()
	options.Logger, _ = newLogger(log, config)

	gate, err := node.StartGate(c.Context, options)
	switch {
	case errors.Is(err, context.Canceled): // told to stop while it was starting
		return nil
	case errors.Is(err, syscall.EADDRINUSE):
		return cmdline.WithHint(err, "stop what uses that port, or choose another")
	case err != nil:
		return ifNotFound(err, "`idmesh service list` shows the node's services, and `idmesh service apply` adds one")
	}
	if err := announceGate(c, options, gate); err != nil {
		return errors.Join(err, gate.Close())
	}
	select {
	case <-c.Done():
		options.Logger.Info("stopping", "cause", context.Cause(c.Context))
	case <-gate.Done():
	}
	return gate.Close()
}

func gateOptions(c *cli.Context) (o node.GateOptions, err error) {
	o = node.GateOptions{
		Node:    func() (*client.Client, error) { return connect(c) },
		Service: strings.TrimSpace(c.String("service")), Scope: strings.TrimSpace(c.String("scope")),
		Listen: c.String("listen"), MetricsListen: c.String("metrics"), TLSCert: c.String("tls-cert"), TLSKey: c.String("tls-key"),
	}
	switch {
	case o.Service == "" || !c.IsSet("upstream"):
		return o, cmdline.Usagef("give --service and --upstream")
	case (o.TLSCert == "") != (o.TLSKey == ""):
		return o, cmdline.Usagef("give --tls-cert and --tls-key together")
	case c.IsSet("scope") && len(strings.Fields(o.Scope)) != 1:
		return o, cmdline.Usagef("--scope takes one scope, such as invoices:read")
	}
	for _, flag := range []string{"listen", "metrics"} {
		if address := c.String(flag); address != "" && !isHostAndPort(address) {
			return o, cmdline.Usagef("--%s: %q is not a host and a port, such as 127.0.0.1:8080", flag, address)
		}
	}
	upstream := strings.TrimSpace(c.String("upstream"))
	switch o.Upstream, err = url.Parse(upstream); {
	case strings.ContainsAny(upstream, "@?#"): // not quoted, since it may hold a password
		return o, cmdline.Usagef("--upstream takes no user, query or fragment")
	case err != nil || o.Upstream.Scheme != "http" && o.Upstream.Scheme != "https" || o.Upstream.Hostname() == "":
		return o, cmdline.Usagef("--upstream: %q is not a URL such as http://127.0.0.1:3000", upstream)
	case o.Upstream.Host == o.Listen:
		return o, cmdline.Usagef("--upstream is the gate's own address; give the service's, or another --listen")
	}
	return o, nil
}

func isHostAndPort(address string) bool {
	_, port, _ := net.SplitHostPort(address) // an error leaves no port
	_, err := strconv.ParseUint(port, 10, 16)
	return err == nil
}

// announceGate tells whoever started the gate where it is, since a port may be 0.
func announceGate(c *cli.Context, o node.GateOptions, gate *node.Gate) error {
	running := struct {
		Service  string `json:"service"`
		Audience string `json:"audience"`
		Upstream string `json:"upstream"`
		Metrics  string `json:"metrics,omitempty"`
		URL      string `json:"url"`
	}{o.Service, gate.Audience(), o.Upstream.String(), gate.MetricsURL(), gate.URL()}
	return cmdline.Print(c, running, func(p *cmdline.Page) {
		p.Field("service", running.Service)
		p.Field("audience", running.Audience)
		p.Field("upstream", running.Upstream)
		p.Field("metrics", running.Metrics)
		p.Field("url", running.URL)
	})
}
