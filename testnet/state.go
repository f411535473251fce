package testnet

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/gofrs/flock"
	"github.com/google/renameio/v2"
)

// state is testnet.json. It is changed only under the folder's lock and replaced
// whole, so reading needs no lock.
type state struct {
	Members []*member   `json:"nodes"`
	Chain   *chainState `json:"chain,omitzero"`
	Program string      `json:"idmesh"`

	net *Net
}

// member is a [Node], and what the testnet must remember to manage it.
type member struct {
	Node
	APIPort int `json:"api_port"`
	P2PPort int `json:"p2p_port"` // TCP and QUIC
	// Side is the member's side of the partition, or 0 if there is none.
	Side int `json:"side,omitzero"`
	// Blocked holds the peer ids that the testnet has had this node block.
	Blocked []string `json:"blocked,omitempty"`
	// Introduced is how many members this node has been told to trust. Each is
	// told once, so that a user's own changes to its list stand.
	Introduced int `json:"introduced"`
	// Enrolled is set once the node has funds and may mint on the chain.
	Enrolled bool `json:"enrolled,omitzero"`
}

func (t *Net) statePath() string { return filepath.Join(t.dir, "testnet.json") }

func (t *Net) lock(ctx context.Context) (unlock func(), err error) {
	lock := flock.New(filepath.Join(t.dir, "testnet.lock"))
	if _, err := lock.TryLockContext(ctx, pollInterval); err != nil {
		return nil, fmt.Errorf("waiting for another command on %s: %w", t.dir, err)
	}
	return func() { _ = lock.Unlock() }, nil
}

func (t *Net) load() (*state, error) {
	data, err := os.ReadFile(t.statePath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: %w", t.dir, ErrNotFound)
	}
	if err != nil {
		return nil, err
	}
	s := &state{net: t}
	if err := json.Unmarshal(data, s); err != nil {
		return nil, fmt.Errorf("%s: %w", t.statePath(), err)
	}
	for _, m := range s.Members {
		if m == nil || !filepath.IsLocal(m.Name) || m.Introduced < 0 || m.Introduced > len(s.Members) {
			return nil, fmt.Errorf("%s: a node's entry is damaged", t.statePath())
		}
		// In a copy of the folder, the recorded home is another testnet's.
		m.Home = filepath.Join(t.dir, m.Name)
	}
	return s, nil
}

func (s *state) save() (err error) {
	for _, m := range s.Members {
		if m.PID, err = m.pid(); err != nil {
			return err
		}
	}
	if s.Chain != nil {
		if s.Chain.PID, err = s.chainProcess().pid(); err != nil {
			return err
		}
	}
	data, err := json.Marshal(s, jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	return renameio.WriteFile(s.net.statePath(), append(data, '\n'), 0o600)
}

// change runs apply under the lock, and saves however far it got.
func (t *Net) change(ctx context.Context, apply func(*state) error) error {
	unlock, err := t.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	s, err := t.load()
	if err != nil {
		return err
	}
	return errors.Join(apply(s), s.save())
}

func (s *state) member(name string) (*member, error) {
	var names []string
	for _, m := range s.Members {
		if m.Name == name {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return nil, fmt.Errorf("the testnet has no node %q, only %s", name, strings.Join(names, ", "))
}
