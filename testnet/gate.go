package testnet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Gate is a process of `idmesh gate`.
type Gate struct {
	URL string `json:"url"`

	cmd *exec.Cmd
}

// StartGate runs a gate on a free port, before the upstream of one of a node's services.
// It has no API key. Unlike a node it ends with ctx, and [Gate.Stop] must be called.
func (t *Net) StartGate(ctx context.Context, node, service, upstream string) (*Gate, error) {
	s, err := t.load()
	if err != nil {
		return nil, err
	}
	m, err := s.member(node)
	if err != nil {
		return nil, err
	}
	log, err := os.Create(m.Home + "-gate.log")
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	g := &Gate{cmd: s.command(ctx, m, "gate", "--node", m.API, "--service", service, "--upstream", upstream, "--listen", "127.0.0.1:0", "--json")}
	g.cmd.Stderr = log
	out, err := g.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := g.cmd.Start(); err != nil {
		return nil, err
	}
	if err := json.UnmarshalDecode(jsontext.NewDecoder(out), g); err != nil {
		g.Stop()
		said, unread := os.ReadFile(log.Name())
		return nil, errors.Join(fmt.Errorf("the gate did not start: %s", said), unread)
	}
	return g, nil
}

// Stop returns when the process is gone.
func (g *Gate) Stop() {
	_ = g.cmd.Process.Signal(syscall.SIGTERM) // it may have ended with its context
	_ = g.cmd.Wait()
}
