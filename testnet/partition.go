package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
)

// Partition cuts every link between the sides, each a list of names. Nodes that
// are on no side form one more. It replaces any earlier partition, and a stopped
// node is told when it starts.
func (t *Net) Partition(ctx context.Context, sides ...[]string) error {
	return t.change(ctx, func(s *state) error {
		sideOf := map[*member]int{}
		for i, names := range sides {
			for _, name := range names {
				m, err := s.member(name)
				if err != nil {
					return err
				}
				if sideOf[m] != 0 {
					return fmt.Errorf("%s is named twice", name)
				}
				sideOf[m] = i + 1
			}
		}
		if !slices.ContainsFunc(s.Members, func(m *member) bool { return sideOf[m] != sideOf[s.Members[0]] }) {
			return errors.New("all nodes are on one side; a partition needs two")
		}
		for _, m := range s.Members {
			m.Side = cmp.Or(sideOf[m], len(sides)+1)
		}
		return s.enforceSides(ctx)
	})
}

// Heal ends the partition, if there is one. [Net.Wait] says when the sides have
// caught up.
func (t *Net) Heal(ctx context.Context) error {
	return t.change(ctx, func(s *state) error {
		for _, m := range s.Members {
			m.Side = 0
		}
		return s.enforceSides(ctx)
	})
}

// enforceSides makes all new cuts before it mends an old one, or records could
// cross between two partitions.
func (s *state) enforceSides(ctx context.Context) error {
	if err := s.eachRunning(ctx, s.block); err != nil {
		return err
	}
	return s.eachRunning(ctx, s.unblock)
}

// block has m block the members on other sides.
func (s *state) block(ctx context.Context, m *member) error {
	api, err := m.local()
	if err != nil {
		return err
	}
	for _, other := range s.Members {
		if other.Side == m.Side {
			continue
		}
		// Noted first, since a call that fails may still have taken effect.
		if !slices.Contains(m.Blocked, other.PeerID) {
			m.Blocked = append(m.Blocked, other.PeerID)
		}
		if _, err := api.Block(ctx, other.PeerID); err != nil {
			return err
		}
	}
	return nil
}

// unblock undoes the testnet's own blocks of members that are now on m's side.
func (s *state) unblock(ctx context.Context, m *member) error {
	api, err := m.local()
	if err != nil {
		return err
	}
	for _, other := range s.Members {
		if i := slices.Index(m.Blocked, other.PeerID); i >= 0 && other.Side == m.Side {
			if _, err := api.Unblock(ctx, other.PeerID); err != nil {
				return err
			}
			m.Blocked = slices.Delete(m.Blocked, i, i+1)
		}
	}
	return nil
}
