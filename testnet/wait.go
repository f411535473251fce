package testnet

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/idmesh/idmesh/node/client"
)

// Wait returns when the running nodes hold the same records, or during a
// partition those on each side do. Ejected nodes are left out.
//
// Nodes are asked one after another, so only the same answers twice in a row show
// that they agreed at one instant.
func (t *Net) Wait(ctx context.Context, limit time.Duration) error {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("the nodes did not agree within %s", limit))
	defer cancel()
	var before map[int]string
	return until(ctx, 2*limit, func() error {
		// Read each time, since other commands may run meanwhile.
		s, err := t.load()
		if err != nil {
			return final{err}
		}
		now, err := s.digests(ctx)
		if err == nil && !maps.Equal(now, before) {
			err = errors.New("their records keep changing")
		}
		before = now
		return err
	})
}

// digests returns the one digest of each side, or an error if there are more.
func (s *state) digests(ctx context.Context) (map[int]string, error) {
	digests, first, ejected := map[int]string{}, map[int]string{}, s.ejected(ctx)
	for _, m := range s.Members {
		if ejected[m.PeerID] {
			continue
		}
		status, err := m.status(ctx)
		switch {
		case errors.Is(err, client.ErrNotRunning):
		case err != nil:
			return nil, fmt.Errorf("%s: %w", m.Name, err)
		case first[m.Side] == "":
			digests[m.Side], first[m.Side] = status.Digest, m.Name
		case digests[m.Side] != status.Digest:
			return nil, fmt.Errorf("%s and %s hold different records", first[m.Side], m.Name)
		}
	}
	if len(digests) == 0 {
		return nil, final{errors.New("no node is running")}
	}
	return digests, nil
}

// ejected returns the peer ids that any node knows to be ejected. Such a node is
// cut off, and may never hear of it. A node that fails to answer here is reported
// when it is asked for its digest.
func (s *state) ejected(ctx context.Context) map[string]bool {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	ids := map[string]bool{}
	for _, m := range s.Members {
		if api, err := m.local(); err == nil {
			peers, _ := api.Peers(ctx)
			for _, peer := range peers {
				ids[peer.PeerID] = ids[peer.PeerID] || peer.Role == "ejected"
			}
		}
	}
	return ids
}
