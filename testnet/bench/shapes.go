package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/testnet"
)

// The rows of this file give one thing two sizes, each on a node of its own, and
// compare the processor time that the nodes spend on one operation.

// operation does piece i of some work.
type operation func(c *conn, i int) error

// shape fills a new node to a size, and returns the operations to measure on it.
type shape func(n testnet.Node, size int) ([]operation, error)

// measured names one of a shape's operations, and says how often it is done.
type measured struct {
	work  string
	times int
}

func (b *bench) atTenTimes(ctx context.Context, size int, of string, build shape, what ...measured) (results []result, err error) {
	var nodes [2]testnet.Node
	var operations [2][]operation
	for side, size := range []int{size, 10 * size} {
		_, reports, err := b.smallMesh(ctx, 1, 1)
		if err != nil {
			return nil, err
		}
		nodes[side] = reports[0].Node
		if operations[side], err = build(nodes[side], size); err != nil {
			return nil, err
		}
	}
	for k, m := range what {
		var micros [2]float64
		each := m.times / shapeTurns
		for turn := range shapeTurns {
			for side, n := range nodes {
				seconds, err := processorTime(ctx, n, each, func(c *conn, i int) error { return operations[side][k](c, turn*each+i) })
				if err != nil {
					return results, fmt.Errorf("%s: %w", m.work, err)
				}
				micros[side] += 1e6 * seconds / float64(each*shapeTurns)
			}
		}
		results = append(results, compare(m.work, "µs", micros[1], micros[0], atMost(2), fmt.Sprintf(
			"the node's processor time for one, with %d %s against %d", 10*size, of, size)))
	}
	return results, nil
}

// processorTime returns the seconds that a node spends on so many operations, one at a time.
func processorTime(ctx context.Context, n testnet.Node, times int, do operation) (float64, error) {
	before, errBefore := metric(ctx, n, "process_cpu_seconds_total")
	err := (&load{address: addressOf(n), connections: 1, supply: times, do: do}).complete(ctx)
	after, errAfter := metric(ctx, n, "process_cpu_seconds_total")
	return after - before, cmp.Or(errBefore, err, errAfter)
}

func inParallel(ctx context.Context, n testnet.Node, times int, do operation) error {
	return (&load{address: addressOf(n), connections: connections, supply: times, do: do}).complete(ctx)
}

func getting(n testnet.Node, path string, want ...string) operation {
	return query{request(http.MethodGet, path, n.APIKey, nil), want}.ask
}

// rotator is an agent that goes through keys.
type rotator struct {
	applicant
	node    testnet.Node
	binding identity.Binding
}

// withRotations registers agents, and rotates the key of each so many times.
func withRotations(ctx context.Context, n testnet.Node, agents, rotations int) ([]*rotator, error) {
	status, err := statusOf(ctx, n)
	if err != nil {
		return nil, err
	}
	all := make([]*rotator, agents)
	return all, inParallel(ctx, n, agents, func(c *conn, i int) error {
		a := newApplicant(n, i+1)
		all[i] = &rotator{a, n, identity.Binding{Mesh: status.MeshID, Home: status.PeerID, Agent: a.agent}}
		err := a.register(c, n.APIKey)
		for done := 0; done < rotations && err == nil; done++ {
			err = cmp.Or(c.SetDeadline(time.Now().Add(patience)), all[i].rotate(c))
		}
		return err
	})
}

func (r *rotator) rotate(c *conn) error {
	next := identity.GenerateKey(identity.Ed25519)
	r.binding.Key = next.Public()
	rotation, proof := identity.SignRotation(r.key, next.Public()), r.binding.Prove(next, identity.RotationNonce(r.key.Public()))
	body := fmt.Appendf(nil, `{"signature":%q,"new_key_signature":%q,%s`,
		identity.FormatSignature(rotation.Signature), identity.FormatSignature(proof.Signature), rotation.Text[1:])
	r.key = next
	_, err := c.ask(request(http.MethodPost, r.path+"/rotate", r.node.APIKey, body), `"key_status":"active"`)
	return err
}

func (r *rotator) verify(c *conn, _ int) error {
	body := fmt.Appendf(nil, `{"payload":{},"signature":%q}`, identity.FormatSignature(r.key.Sign([]byte("{}"))))
	_, err := c.ask(request(http.MethodPost, r.path+"/verify", r.node.APIKey, body), `"valid":true`)
	return err
}

func (b *bench) rotations(ctx context.Context) ([]result, error) {
	return b.atTenTimes(ctx, fewRotations, "earlier keys", func(n testnet.Node, size int) ([]operation, error) {
		agents, err := withRotations(ctx, n, rotators, size)
		if err != nil {
			return nil, err
		}
		return []operation{agents[0].verify, func(c *conn, i int) error { return agents[i%rotators].rotate(c) }}, nil
	}, measured{"Verify at ten times the rotations", shapeReads}, measured{"Rotate at ten times the rotations", rotators * rotationsEach})
}

func (b *bench) watchers(ctx context.Context) ([]result, error) {
	return b.atTenTimes(ctx, fewWatchers, "watchers", func(n testnet.Node, size int) ([]operation, error) {
		agents, err := withRotations(ctx, n, 1, watchedKeys)
		streams := make([]*bufio.Scanner, size)
		for i := 0; i < size && err == nil; i++ {
			streams[i], err = b.openWatch(ctx, n, byte(1+i/watchersFromOneAddress))
		}
		return []operation{func(c *conn, _ int) error {
			err := agents[0].rotate(c)
			for _, stream := range streams {
				err = cmp.Or(err, skipTo(stream, `"agent.rotate"`))
			}
			return err
		}}, err
	}, measured{"Rotate at ten times the watchers", rotators * rotationsEach})
}

// openWatch returns a stream of changes that comes from 127.0.0.host.
func (b *bench) openWatch(ctx context.Context, n testnet.Node, host byte) (*bufio.Scanner, error) {
	dialer := net.Dialer{Timeout: patience, LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, host)}}
	c, err := dialer.DialContext(ctx, "tcp", addressOf(n))
	if err != nil {
		return nil, err
	}
	b.atEnd(func(context.Context) error { return c.Close() })
	_, err = c.Write(request(http.MethodGet, "/v1/watch", n.APIKey, nil))
	stream := bufio.NewScanner(c)
	return stream, cmp.Or(err, c.SetDeadline(time.Now().Add(10*patience)), skipTo(stream, "200 OK"))
}

func skipTo(stream *bufio.Scanner, text string) error {
	for stream.Scan() {
		if strings.Contains(stream.Text(), text) {
			return nil
		}
	}
	return errors.Join(fmt.Errorf("a stream of changes ended before %s", text), stream.Err())
}

func (b *bench) search(ctx context.Context) ([]result, error) {
	return b.atTenTimes(ctx, fewAgents, "agents", func(n testnet.Node, size int) ([]operation, error) {
		// The two that are sought come last by id, so that a scan passes all others.
		requests := [][]byte{
			request(http.MethodPost, "/api/v1/agents/register", n.APIKey, []byte(`{"agent_id":"z-rare","capabilities":["common","rare"],"role_id":"judge"}`)),
			request(http.MethodPost, "/api/v1/agents/register", n.APIKey, []byte(`{"agent_id":"z-dead"}`)),
			request(http.MethodPatch, "/api/v1/agents/z-dead/status", n.APIKey, []byte(`{"status":"dead"}`)),
		}
		err := inParallel(ctx, n, size, func(c *conn, i int) error {
			body := fmt.Appendf(nil, `{"agent_id":"worker-%d","capabilities":["common"],"role_id":"clerk"}`, i)
			return query{request: request(http.MethodPost, "/api/v1/agents/register", n.APIKey, body)}.ask(c, i)
		})
		if err == nil {
			_, err = processorTime(ctx, n, len(requests), func(c *conn, i int) error { return query{request: requests[i]}.ask(c, i) })
		}
		return []operation{
			getting(n, "/api/v1/agents?capabilities=common,rare&match=all", "z-rare"),
			getting(n, "/api/v1/agents?role_id=judge", "z-rare"),
			getting(n, "/api/v1/agents?status=dead", "z-dead"),
		}, err
	}, measured{"List by two capabilities at ten times the agents", shapeReads},
		measured{"List by role at ten times the agents", shapeReads}, measured{"List the dead at ten times the agents", shapeReads})
}

func (b *bench) byKey(ctx context.Context) ([]result, error) {
	return b.atTenTimes(ctx, fewAnchors, "anchors about the key", func(n testnet.Node, size int) ([]operation, error) {
		key := agentKey(0).Public()
		return []operation{getting(n, "/api/v1/agents?public_key="+key.String(), "agent-0")}, inParallel(ctx, n, size, func(c *conn, i int) error {
			// The payloads differ, since equal anchors of one millisecond are one anchor.
			body := fmt.Appendf(nil, `{"subject_signer_public_key_b58":%q,"anchor_type":"kyb_verified","payload":{"n":%d}}`, key.Base58(), i)
			return query{request: request(http.MethodPost, "/v1/anchors/issue", n.APIKey, body)}.ask(c, i)
		})
	}, measured{"Agents by key at ten times the anchors", shapeReads})
}
