package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/testnet"
)

// revocation sends one revocation at a time, each to the next node, in turn with
// one message of the baseline.
func (b *bench) revocation(ctx context.Context) ([]result, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	samples := samplesPerSecond * int(b.duration.Seconds())
	warmUp := b.nodes // every node's first write
	revoke, err := b.watchedMesh(ctx, warmUp+samples)
	if err != nil {
		return nil, err
	}
	publish, err := b.bareMesh(ctx)
	if err != nil {
		return nil, err
	}
	write, err := b.bareStore()
	if err != nil {
		return nil, err
	}
	var ours, theirs []time.Duration
	for i := range warmUp + samples {
		revoked, errRevoke := revoke(i)
		time.Sleep(sampleGap)
		published, errPublish := publish(i)
		time.Sleep(sampleGap)
		written, errWrite := write(i)
		if err := cmp.Or(errRevoke, errPublish, errWrite); err != nil {
			return nil, err
		}
		if i >= warmUp {
			ours, theirs = append(ours, revoked), append(theirs, published+written)
		}
	}
	return []result{compare(fmt.Sprintf("Revocation on %d nodes, p99", b.nodes), "ms", percentile(ours, 99), percentile(theirs, 99), atMost(2), fmt.Sprintf(
		"from the request to the last node's /v1/watch, against a bare GossipSub message to as many processes plus two synced Badger writes; "+
			"%d samples, medians %.1f and %.1f ms; these nodes hold only the agents that are revoked", samples, percentile(ours, 50), percentile(theirs, 50)))}, nil
}

// percentile is in milliseconds, by nearest rank.
func percentile(times []time.Duration, p float64) float64 {
	return slices.Sorted(slices.Values(times))[int(math.Ceil(p*float64(len(times))/100))-1].Seconds() * 1000
}

// trial does its work for the ith time, and says how long that took.
type trial func(i int) (time.Duration, error)

// sighting is one member's news of a key or message.
type sighting struct {
	member int
	of     string
	at     time.Time
	err    error
}

type sightings chan sighting

func (s sightings) report(ctx context.Context, seen sighting) {
	seen.at = time.Now()
	select {
	case s <- seen:
	case <-ctx.Done():
	}
}

// everywhere calls send, and returns how long it was until all members saw of.
// It returns only once each has seen it so many times, and the mesh is quiet again.
func (s sightings) everywhere(ctx context.Context, members, times int, of string, limit time.Duration, send func() error) (took time.Duration, err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	began := time.Now()
	if err := send(); err != nil {
		return 0, err
	}
	told := map[int]int{}
	for done := 0; done < members; {
		select {
		case seen := <-s:
			if seen.err != nil {
				return 0, seen.err
			}
			if seen.of != of {
				continue
			}
			if told[seen.member]++; told[seen.member] == 1 {
				took = max(took, seen.at.Sub(began))
			}
			if told[seen.member] == times {
				done++
			}
		case <-ctx.Done():
			return 0, fmt.Errorf("%d of %d members saw %s: %w", done, members, of, ctx.Err())
		}
	}
	return took, nil
}

// watchedMesh starts nodes that hold agents. Its trial revokes an agent's key.
func (b *bench) watchedMesh(ctx context.Context, agents int) (trial, error) {
	net, nodes, err := b.smallMesh(ctx, b.nodes, agents)
	if err != nil {
		return nil, err
	}
	revoke, err := watchRevocations(ctx, net, nodes)
	return func(i int) (time.Duration, error) { return revoke(i, i%len(nodes)) }, err
}

// watchRevocations returns a function that revokes an agent's key at a member, and says
// how long it took until all had told of it.
func watchRevocations(ctx context.Context, net *testnet.Net, nodes []testnet.Report) (_ func(agent, member int) (time.Duration, error), err error) {
	if err := net.Wait(ctx, patience); err != nil {
		return nil, err
	}
	seen, apis := make(sightings, len(nodes)), make([]*client.Client, len(nodes))
	for i, n := range nodes {
		if apis[i], err = n.Client(); err != nil {
			return nil, err
		}
		go watch(ctx, apis[i], i, seen)
	}
	if _, err := seen.everywhere(ctx, len(nodes), 1, wire.KindReset, patience, func() error { return nil }); err != nil {
		return nil, err
	}
	return func(agent, member int) (time.Duration, error) {
		key, records := agentKey(agent), 1
		if member != 0 {
			records++ // the home's copy, which must not run into the baseline's turn
		}
		return seen.everywhere(ctx, len(nodes), records, key.Public().DID(), patience, func() error {
			_, err := apis[member].RevokeKey(ctx, key)
			return err
		})
	}, nil
}

func watch(ctx context.Context, api *client.Client, member int, seen sightings) {
	for change, err := range api.Watch(ctx) {
		if err != nil || change.Kind == wire.KindReset {
			seen.report(ctx, sighting{member: member, of: change.Kind, err: err})
		}
		for _, key := range change.Keys {
			if key.Status == identity.Revoked {
				seen.report(ctx, sighting{member: member, of: key.DID})
			}
		}
	}
}

// smallMesh starts new nodes for the present row, and fills the first.
func (b *bench) smallMesh(ctx context.Context, nodes, agents int) (*testnet.Net, []testnet.Report, error) {
	dir, err := b.scratch()
	if err != nil {
		return nil, nil, err
	}
	net, err := testnet.Up(ctx, dir, b.program, nodes)
	if err != nil {
		return nil, nil, err
	}
	b.atEnd(net.Down)
	reports, err := net.Status(ctx)
	if err != nil {
		return nil, nil, err
	}
	return net, reports, fill(ctx, reports[0].Node, agents)
}

// bareMesh starts GossipSub hosts, all connected. Its trial publishes a message.
func (b *bench) bareMesh(ctx context.Context) (trial, error) {
	var hosts []*child
	args, seen := []string{"gossip"}, make(sightings, b.nodes)
	for i := range b.nodes {
		host, err := startSelf(ctx, args...)
		if err != nil {
			return nil, err
		}
		b.atEnd(func(context.Context) error { host.stop(); return nil })
		hosts, args = append(hosts, host), append(args, host.address)
		go func() {
			for host.out.Scan() {
				seen.report(ctx, sighting{member: i, of: host.out.Text()})
			}
			seen.report(ctx, sighting{err: errors.New("a GossipSub host has ended")})
		}()
	}
	publish := func(i int, name string, limit time.Duration) (time.Duration, error) {
		return seen.everywhere(ctx, len(hosts), 1, name, limit, func() error {
			_, err := fmt.Fprintln(hosts[i%len(hosts)].in, name, strings.Repeat("x", revocationSize))
			return err
		})
	}
	// A message is lost if it is sent before the subscriptions have been heard.
	probes := 0
	err := await(ctx, "the GossipSub hosts to hear each other", patience, func() (bool, error) {
		for i := range hosts {
			probes++
			if _, err := publish(i, "probe-"+strconv.Itoa(probes), time.Second); errors.Is(err, context.DeadlineExceeded) {
				return false, nil
			} else if err != nil {
				return false, err
			}
		}
		return true, nil
	})
	return func(i int) (time.Duration, error) { return publish(i, "message-"+strconv.Itoa(i), patience) }, err
}

// bareStore's trial makes two synced writes: a sender's, then a receiver's.
func (b *bench) bareStore() (trial, error) {
	dir, err := b.scratch()
	if err != nil {
		return nil, err
	}
	db, err := badger.Open(badger.DefaultOptions(dir).WithSyncWrites(true).WithLogger(nil))
	if err != nil {
		return nil, err
	}
	b.atEnd(func(context.Context) error { return db.Close() })
	value := make([]byte, revocationSize)
	return func(i int) (time.Duration, error) {
		began := time.Now()
		for n := range 2 {
			if err := db.Update(func(tx *badger.Txn) error { return tx.Set([]byte(strconv.Itoa(2*i+n)), value) }); err != nil {
				return 0, err
			}
		}
		return time.Since(began), nil
	}, nil
}
