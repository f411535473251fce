//go:build compat

package compat

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/testnet"
	"github.com/idmesh/idmesh/testnet/internal/ledger"
)

func TestMesh(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		old := r.version
		t.Run("old founder", func(t *testing.T) {
			m := newMesh(t, r, old, old, old)
			m.upgrade(t, "n2")
			m.admitAndEject(t, current)
			m.upgrade(t, "n1")
			m.upgrade(t, "n3")
		})
		t.Run("new founder", func(t *testing.T) {
			m := newMesh(t, r, current, old, old)
			m.upgrade(t, "n3")
			m.admitAndEject(t, old)
			m.upgrade(t, "n2")
		})
	})
}

// mesh is a cluster of a release and the working tree, with a load of writes.
type mesh struct {
	*cluster
	release *release
	clients []*client.Client
	load    *ledger.Ledger
	// questions are put to every node, as well as one about each key of the load.
	questions []question
}

// witness is an agent of every node that stays active.
var witness = identitytest.Agent("witness")

func newMesh(t *testing.T, r *release, versions ...version) *mesh {
	m := &mesh{cluster: newCluster(t, versions...), release: r}
	for _, node := range m.nodes {
		m.clients = append(m.clients, adminOf(t, node))
		_, err := adminOf(t, node).Register(t.Context(), witness, identitytest.Key(node.Name), time.Time{})
		must(t, err)
	}
	m.questions = []question{{path: "/v1/peers", ignore: []string{"self", "connected", "addresses", "rules"}}}
	m.load = ledger.New(m.clients, 1)
	return m
}

// upgrade restarts a node as the working tree, with writes before, during and after.
func (m *mesh) upgrade(t *testing.T, name string) {
	t.Helper()
	ctx, stop := t.Context(), m.load.Start(t.Context())
	defer stop()
	must(t, m.awaitEveryKindOfWrite(ctx))
	must(t, m.Stop(ctx, name))
	must(t, m.load.AwaitWrites(ctx))
	must(t, m.start(ctx, name, current))
	must(t, m.awaitEveryKindOfWrite(ctx))
	must(t, m.checkGossip(ctx))
	stop()
	must(t, m.checkAgreement(ctx))
	t.Logf("with %s upgraded, all agree on %d writes", name, len(m.load.Writes()))
}

// awaitEveryKindOfWrite is needed because the load goes on past a write that fails.
func (m *mesh) awaitEveryKindOfWrite(ctx context.Context) error {
	const enough = 3000 // a few hundred writes usually do
	for first := len(m.load.Writes()); ; {
		if err := m.load.AwaitWrites(ctx); err != nil {
			return err
		}
		writes, missing := m.load.Writes()[first:], []string{}
		for i, node := range m.nodes {
			for _, kind := range ledger.Kinds {
				if !slices.ContainsFunc(writes, func(w ledger.Write) bool { return w.Node == i && w.Kind == kind }) {
					missing = append(missing, fmt.Sprintf("%s took no %s in %d writes", node.Name, kind, len(writes)))
				}
			}
		}
		if len(missing) == 0 {
			return nil
		}
		if len(writes) > enough {
			return errors.Join(problems(missing), m.load.LastError())
		}
	}
}

// admitAndEject takes a node of version v through every change of membership.
func (m *mesh) admitAndEject(t *testing.T, v version) {
	t.Helper()
	ctx, founder, visitor := t.Context(), m.clients[0], m.join(t, v)
	key := identitytest.Key("visitor")
	_, err := adminOf(t, visitor).Register(ctx, witness, key, time.Time{})
	must(t, err)
	m.questions = append(m.questions, question{path: "/v1/resolve/" + key.Public().DID()})
	for _, change := range []func() (wire.Peer, error){
		func() (wire.Peer, error) { return founder.Promote(ctx, visitor.PeerID) },
		func() (wire.Peer, error) {
			return adminOf(t, visitor).Rename(ctx, "n3", wire.Rename{URL: new("https://n3.example")})
		},
		func() (wire.Peer, error) { return founder.Demote(ctx, visitor.PeerID, wire.Cut{}) },
		func() (wire.Peer, error) { return founder.Eject(ctx, visitor.PeerID, wire.Cut{}) },
	} {
		_, err := change()
		must(t, errors.Join(err, m.Wait(ctx, patience)))
	}
	must(t, errors.Join(m.Stop(ctx, visitor.Name), m.checkAgreement(ctx)))
	found, err := founder.Resolve(ctx, key.Public().DID(), 0)
	if must(t, err); found.Status != identity.Orphaned {
		t.Errorf("the agent of an ejected member is %s", found.Status)
	}
}

// checkAgreement is for a mesh whose load has stopped.
func (m *mesh) checkAgreement(ctx context.Context) error {
	if err := m.Wait(ctx, patience); err != nil {
		return err
	}
	return errors.Join(m.load.Audit(ctx), m.checkSameAnswers(ctx), m.checkFresh(ctx), m.checkNoBadMessages(ctx))
}

// checkSameAnswers holds all nodes to the answers of an old one, if one is left.
func (m *mesh) checkSameAnswers(ctx context.Context) error {
	reference, questions, asked := m.nodes[0], slices.Clone(m.questions), map[identity.PublicKey]bool{}
	for _, node := range m.nodes {
		if m.runs[node.Name] != current {
			reference = node
		}
	}
	for _, w := range m.load.Writes() {
		if !asked[w.Key] {
			asked[w.Key], questions = true, append(questions, question{path: "/v1/resolve/" + w.Key.DID()})
		}
	}
	answers := make([]answer, len(questions))
	for i, q := range questions {
		var err error
		if answers[i], err = q.ask(ctx, reference); err != nil {
			return err
		}
	}
	for _, node := range m.nodes {
		if node == reference {
			continue
		}
		if err := checkAnswers(ctx, node, answers, m.release.corrected); err != nil {
			return fmt.Errorf("%s differs from %s: %w", node.Name, reference.Name, err)
		}
	}
	return nil
}

// checkFresh requires each node to hear anew from every other, as max_age needs.
func (m *mesh) checkFresh(ctx context.Context) error {
	began := time.Now()
	for i, api := range m.clients {
		for _, home := range m.nodes {
			err := eventually(ctx, func() error {
				_, err := api.Resolve(ctx, witness.String()+"@"+home.Name, time.Since(began)+time.Millisecond)
				return err
			})
			if err != nil {
				return fmt.Errorf("%s has no fresh word of %s: %w", m.nodes[i].Name, home.Name, err)
			}
		}
	}
	return nil
}

// checkNoBadMessages finds gossip that a node rejected, which catching up would hide.
func (m *mesh) checkNoBadMessages(ctx context.Context) error {
	for _, node := range m.nodes {
		if count, err := metric(ctx, node, "idmesh_p2p_invalid_messages_total"); err != nil || count > 0 {
			return cmp.Or(err, fmt.Errorf("%s has had %g invalid messages", node.Name, count))
		}
	}
	return nil
}

// checkGossip runs the load until every node has taken a block by gossip. Nodes
// that only catch up still agree in the end, but learn of revocations late.
func (m *mesh) checkGossip(ctx context.Context) error {
	const gossiped = `idmesh_p2p_blocks_total{via="gossip"}`
	for _, node := range m.nodes {
		before, err := metric(ctx, node, gossiped)
		if err != nil {
			return err
		}
		err = eventually(ctx, func() error {
			loadErr := m.load.AwaitWrites(ctx)
			if now, err := metric(ctx, node, gossiped); err != nil || now == before {
				return errors.Join(fmt.Errorf("%s takes no blocks by gossip", node.Name), err, loadErr)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func metric(ctx context.Context, node testnet.Node, series string) (float64, error) {
	_, text, err := question{path: "/metrics"}.send(ctx, node)
	for line := range strings.Lines(string(text)) {
		if value, ok := strings.CutPrefix(line, series+" "); ok {
			return strconv.ParseFloat(strings.TrimSpace(value), 64)
		}
	}
	return 0, cmp.Or(err, fmt.Errorf("%s has no metric %s", node.Name, series))
}

func TestMeshCanFail(t *testing.T) {
	ctx, r := t.Context(), latest()
	m := newMesh(t, r, r.version, r.version)
	stop := m.load.Start(ctx)
	defer stop()
	must(t, m.awaitEveryKindOfWrite(ctx))
	stop()
	must(t, m.checkAgreement(ctx))

	// A node that holds the same records, and draws another conclusion.
	honest := m.nodes[0].API
	m.nodes[0].API = rewriting(t, honest, `"status":"rotated"`, `"status":"active"`)
	mustFail(t, m.checkSameAnswers(ctx), "n1 differs from n2", ".status: want rotated, got active")
	m.nodes[0].API = rewriting(t, honest, "invalid_messages_total 0", "invalid_messages_total 7")
	mustFail(t, m.checkNoBadMessages(ctx), "7 invalid messages")
	m.nodes[0].API = honest

	// Nodes that cannot talk to each other.
	must(t, m.Partition(ctx, []string{"n2"}))
	briefly := func(check func(context.Context) error) error {
		soon, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		return check(soon)
	}
	mustFail(t, briefly(m.checkFresh), "has no fresh word")
	stop = m.load.Start(ctx)
	defer stop()
	must(t, m.load.AwaitWrites(ctx))
	mustFail(t, briefly(m.checkGossip), "takes no blocks by gossip")
	stop()
	mustFail(t, m.load.Audit(ctx), "is missing")
}
