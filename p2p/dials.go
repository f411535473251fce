package p2p

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
)

// DialFailure is what came of dialling one of a member's addresses.
type DialFailure struct {
	Address ma.Multiaddr
	Err     error
}

// DialFailures returns why the latest dial of id failed. If none has ended since
// the two were last connected, it waits for one. It returns nothing if that dial
// connected, if ctx ends first, or if the node does not dial id at all.
func (m *Mesh) DialFailures(ctx context.Context, id peer.ID) []DialFailure {
	for !m.gate.offline && m.gate.admits(id) && len(m.statements.addresses(id)) > 0 {
		failures, changed := m.dials.latest(id)
		if m.links.get(id) != nil {
			return nil
		}
		if failures != nil {
			return failures
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		}
	}
	return nil
}

// dials remembers how the latest dial of each absent member ended.
type dials struct {
	mu       sync.Mutex
	failures map[peer.ID][]DialFailure
	changed  chan struct{}
}

func (d *dials) init() { d.failures, d.changed = map[peer.ID][]DialFailure{}, make(chan struct{}) }

func (d *dials) latest(id peer.ID) (_ []DialFailure, changed <-chan struct{}) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.failures[id], d.changed
}

// note keeps the failures of a dial. With none, the member has connected.
func (d *dials) note(id peer.ID, failures []DialFailure) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failures[id] = failures
	close(d.changed)
	d.changed = make(chan struct{})
}

// failuresOf takes a dial's error apart. When the dial as a whole fails, as by
// running out of time, libp2p does not say how each address fared. It lists a
// name by the IP addresses that it resolved to, and so not at all if there are none.
func failuresOf(addrs []ma.Multiaddr, err error) (failures []DialFailure) {
	if err == nil {
		return nil
	}
	if dial, ok := errors.AsType[*swarm.DialError](err); ok && len(dial.DialErrors) > 0 {
		for _, each := range dial.DialErrors {
			failures = append(failures, DialFailure{each.Address, each.Cause})
		}
		err = swarm.ErrNoGoodAddresses
	}
	resolved := slices.ContainsFunc(failures, func(f DialFailure) bool { return !slices.ContainsFunc(addrs, f.Address.Equal) })
	for _, addr := range addrs {
		if !resolved && !slices.ContainsFunc(failures, func(f DialFailure) bool { return f.Address.Equal(addr) }) {
			failures = append(failures, DialFailure{addr, err})
		}
	}
	slices.SortFunc(failures, func(a, b DialFailure) int { return a.Address.Compare(b.Address) })
	return failures
}
