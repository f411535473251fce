package testnet

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// populate founds the mesh and fills it.
func (s *state) populate(ctx context.Context, nodes int, chainProgram string) error {
	if chainProgram != "" {
		if err := s.startChain(ctx, chainProgram); err != nil {
			return fmt.Errorf("starting the chain: %w", err)
		}
	}
	founder, err := s.initialise(ctx, "n1", "", 0)
	if err != nil {
		return err
	}
	if err := s.start(ctx, founder); err != nil {
		return err
	}
	for len(s.Members) < nodes {
		if _, err := s.add(ctx); err != nil {
			return err
		}
	}
	err = until(ctx, patience, func() error {
		for _, m := range s.Members {
			status, err := m.status(ctx)
			if err != nil {
				return err
			}
			if status.Members != nodes || status.Peers != nodes-1 {
				return fmt.Errorf("%s knows %d of %d members and is connected to %d", m.Name, status.Members, nodes, status.Peers)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := cmp.Or(awaitFunds(ctx, s.Members...), s.save()); err != nil {
		return err
	}
	return s.net.Wait(ctx, patience)
}

// discard undoes populate. Logs stay, to show what went wrong.
func (s *state) discard(ctx context.Context) error {
	if err := s.endAll(ctx, syscall.SIGKILL); err != nil {
		return errors.Join(err, s.save())
	}
	errs := []error{os.RemoveAll(s.net.statePath())}
	if s.Chain != nil {
		errs = append(errs, os.RemoveAll(s.chainProcess().Home), os.RemoveAll(s.chainProcess().pidPath()))
	}
	for _, m := range s.Members {
		errs = append(errs, os.RemoveAll(m.Home), os.RemoveAll(m.pidPath()))
	}
	return errors.Join(errs...)
}

func (s *state) add(ctx context.Context) (*member, error) {
	if len(s.Members) >= MaxNodes {
		return nil, fmt.Errorf("a testnet has at most %d nodes", MaxNodes)
	}
	inviter, api, err := s.inviter(ctx)
	if err != nil {
		return nil, err
	}
	name, err := s.freeName(ctx, api)
	if err != nil {
		return nil, err
	}
	invite, err := api.Invite(ctx, wire.InviteRequest{})
	if err != nil {
		return nil, fmt.Errorf("asking %s for an invite: %w", inviter.Name, err)
	}
	m, err := s.initialise(ctx, name, invite.Invite, inviter.Side)
	if err != nil {
		return nil, err
	}
	// The others first, so that the far side of a partition has blocked it by the
	// time it runs.
	if err := s.eachRunning(ctx, s.settle); err != nil {
		return nil, err
	}
	return m, s.start(ctx, m)
}

func (s *state) inviter(ctx context.Context) (*member, *client.Client, error) {
	for _, m := range s.Members {
		if status, err := m.status(ctx); err == nil && (status.Role == "founder" || status.Role == "steward") {
			api, err := m.local()
			return m, api, err
		}
	}
	return nil, nil, cmp.Or(ctx.Err(), errors.New("no founder or steward is running to invite a new member; start n1"))
}

// freeName skips names that the mesh has given to nodes from outside the
// testnet, or to one whose join was cut short.
func (s *state) freeName(ctx context.Context, api *client.Client) (string, error) {
	peers, err := api.Peers(ctx)
	if err != nil {
		return "", err
	}
	for n := len(s.Members) + 1; ; n++ {
		name := "n" + strconv.Itoa(n)
		if _, err := s.member(name); err != nil && !slices.ContainsFunc(peers, func(p wire.Peer) bool { return p.Name == name }) {
			return name, nil
		}
	}
}

// initialise makes a home and records its member, or else leaves neither.
func (s *state) initialise(ctx context.Context, name, invite string, side int) (*member, error) {
	m := &member{Node: Node{Name: name, Home: filepath.Join(s.net.dir, name)}, Side: side}
	if err := os.Mkdir(m.Home, 0o700); errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s is in the way of a new node's home; move it", m.Home)
	} else if err != nil {
		return nil, err
	}
	if err := s.runInit(ctx, m, invite); err != nil {
		return nil, errors.Join(fmt.Errorf("initialising %s: %w", name, err), os.RemoveAll(m.Home))
	}
	s.Members = append(s.Members, m)
	// Saved before it runs, so that Down finds it even if this program is killed.
	return m, s.save()
}

func (s *state) runInit(ctx context.Context, m *member, invite string) (err error) {
	if m.APIPort, err = reservePort(m.Home); err != nil {
		return err
	}
	if m.P2PPort, err = reservePort(m.Home); err != nil {
		return err
	}
	m.API = "http://" + loopback(m.APIPort)

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	cmd := s.command(ctx, m, "init", "--json", "--name", m.Name, "--api", loopback(m.APIPort),
		"--rate-limit", "1000000000", // out of reach, yet benchmarks pay for the counting
		"--listen", fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", m.P2PPort),
		"--listen", fmt.Sprintf("/ip4/127.0.0.1/udp/%d/quic-v1", m.P2PPort))
	cmd.Env = append(cmd.Env, "IDMESH_JOIN="+invite) // an argument would show the secret to other users
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return fmt.Errorf("%w: %s", cmp.Or(ctx.Err(), err), bytes.TrimSpace(stderr.Bytes()))
	}
	var made Node
	if err := json.Unmarshal(stdout, &made); err != nil || made.PeerID == "" || made.IssuerPublicKey == "" {
		return fmt.Errorf("%s does not answer as idmesh", cmd.Path)
	}
	m.PeerID, m.IssuerPublicKey = made.PeerID, made.IssuerPublicKey
	return s.configureChain(m)
}

// settle tells a running node whatever it has not been told yet.
func (s *state) settle(ctx context.Context, m *member) error {
	api, err := m.local()
	if err != nil {
		return err
	}
	if m.APIKey == "" {
		key, err := api.CreateAPIKey(ctx, wire.APIKeyRequest{Scope: "admin", Note: "testnet.json"})
		if err != nil {
			return err
		}
		m.APIKey = key.Key
	}
	for _, other := range s.Members[m.Introduced:] {
		if other != m {
			if _, err := api.AddTrust(ctx, wire.TrustRequest{Issuer: other.IssuerPublicKey, Name: other.Name}); err != nil {
				return err
			}
		}
		m.Introduced++
	}
	if err := s.enrol(ctx, m); err != nil {
		return err
	}
	if err := s.block(ctx, m); err != nil {
		return err
	}
	return s.unblock(ctx, m)
}

func (s *state) eachRunning(ctx context.Context, tell func(context.Context, *member) error) error {
	var errs []error
	for _, m := range s.Members {
		if err := tell(ctx, m); err != nil && !errors.Is(err, client.ErrNotRunning) {
			errs = append(errs, fmt.Errorf("%s: %w", m.Name, err))
		}
	}
	return errors.Join(errs...)
}
