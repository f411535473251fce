package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/testnet"
)

// repair counts all that two nodes exchange when one comes back, having missed
// a few records: the handshake, gossip's greetings, heads and blocks.
func (b *bench) repair(ctx context.Context) ([]result, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r, err := b.copyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	var traffic meter
	if err := r.reroute(ctx, r.n1, &traffic); err != nil {
		return nil, err
	}
	if err := r.startFounder(ctx); err != nil {
		return nil, err
	}
	n2, _, err := r.join(ctx)
	if err != nil {
		return nil, err
	}
	held, err := r.settled(ctx, n2)
	if err != nil {
		return nil, err
	}
	if err := r.reroute(ctx, n2, &traffic); err != nil {
		return nil, err
	}
	own, err := r.issueSingly(ctx, missedRecords)
	if err != nil {
		return nil, err
	}
	time.Sleep(gossipMemory)

	before := traffic.bytes.Load()
	if err := r.Start(ctx, n2.Name); err != nil {
		return nil, err
	}
	records, err := r.caughtUp(ctx, n2)
	if err != nil {
		return nil, err
	}
	time.Sleep(slice) // for the end of the exchange
	spent := float64(traffic.bytes.Load() - before)
	blocks, err := metric(ctx, n2, "idmesh_p2p_fetched_bytes_total")
	if err != nil {
		return nil, err
	}
	if records != held+missedRecords || spent < blocks {
		return nil, fmt.Errorf("the count is not to be trusted: %d records were repaired with %.0f bytes of blocks, and %.0f bytes passed the proxies", records-held, blocks, spent)
	}
	goal := target{"at most 3, plus 16 KiB", func(figure, baseline float64) bool { return figure <= 3*baseline+16<<10 }}
	return []result{compare(fmt.Sprintf("Repair of %d records", missedRecords), "B", spent, float64(own), goal, fmt.Sprintf(
		"all TCP payload, both ways, at counting proxies, from a restart to equal digests over %d records, handshake included; "+
			"against the JSON of the missed anchors, whose blocks came to %.0f bytes", records, blocks))}, nil
}

// settled is [rig.caughtUp] after a new member's first record, its issuer proof.
func (r *rig) settled(ctx context.Context, member testnet.Node) (records int, _ error) {
	if err := await(ctx, member.Name+" to write its first block", patience, func() (bool, error) {
		status, err := statusOf(ctx, member)
		return slices.ContainsFunc(status.Origins, func(o wire.Origin) bool { return o.PeerID == member.PeerID && o.Height > 0 }), err
	}); err != nil {
		return 0, err
	}
	return r.caughtUp(ctx, member)
}

var p2pSettings = regexp.MustCompile(`(?ms)^listen = \["/ip4/.*?^announce = [^\n]*`)

// reroute stops a node, and has it listen from then on only behind a proxy. Its
// old addresses, which a peer may remember, then lead nowhere.
func (r *rig) reroute(ctx context.Context, n testnet.Node, traffic *meter) error {
	if err := r.Stop(ctx, n.Name); err != nil {
		return err
	}
	hidden, err := freePort()
	if err != nil {
		return err
	}
	public, err := traffic.proxy(ctx, fmt.Sprintf("127.0.0.1:%d", hidden))
	if err != nil {
		return err
	}
	path := filepath.Join(n.Home, "config.toml")
	config, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if !p2pSettings.Match(config) {
		return fmt.Errorf("%s has no listen and announce settings for peers", path)
	}
	settings := fmt.Appendf(nil, "listen = [\"/ip4/127.0.0.1/tcp/%d\"]\nannounce = [\"/ip4/127.0.0.1/tcp/%d\"]", hidden, public)
	return os.WriteFile(path, p2pSettings.ReplaceAllLiteral(config, settings), 0o600)
}

// issueSingly issues n anchors, and returns their size. Each gets a block of its
// own, which is the costliest to repair.
func (r *rig) issueSingly(ctx context.Context, n int) (size int, err error) {
	l := &load{address: addressOf(r.n1), connections: 1, supply: n, do: func(c *conn, i int) error {
		q := issueQuery(r.n1, r.keys[i%len(r.keys)])
		body, err := c.ask(q.request, q.want...)
		if err != nil {
			return err
		}
		var issued wire.Issued
		err = json.Unmarshal(body, &issued)
		size += len(issued.Attestation)
		return err
	}}
	err = l.complete(ctx)
	return size, err
}
