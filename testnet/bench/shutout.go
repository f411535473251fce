package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/testnet"
)

// shutOut revokes agents of n1 at n3, one at a time, while each has a stream open at
// n2's gate. Both times of a sample come from the same revocation.
func (b *bench) shutOut(ctx context.Context) ([]result, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	const warmUp = 3 // every node's first write
	samples := samplesPerSecond * int(b.duration.Seconds())
	net, nodes, err := b.smallMesh(ctx, 3, warmUp+samples)
	if err != nil {
		return nil, err
	}
	revoke, err := watchRevocations(ctx, net, nodes)
	if err != nil {
		return nil, err
	}
	callers, err := b.gatedCallers(ctx, net, nodes[1].Node, warmUp+samples)
	if err != nil {
		return nil, err
	}
	var ours, theirs []time.Duration
	for i, caller := range callers {
		stream, err := caller.call(ctx, http.StatusOK)
		if err != nil {
			return nil, err
		}
		time.Sleep(sampleGap)
		var took time.Duration
		began, refused := time.Now(), make(chan error, 1)
		go func() {
			err := caller.awaitShutOut(ctx, stream)
			took = time.Since(began)
			refused <- err
		}()
		spread, err := revoke(i, 2)
		if err != nil {
			return nil, err
		}
		if err := <-refused; err != nil {
			return nil, err
		}
		if i >= warmUp {
			ours, theirs = append(ours, took), append(theirs, spread)
		}
	}
	return []result{compare("Shut out at another's gate, p99", "ms", percentile(ours, 99), percentile(theirs, 99), atMost(2), fmt.Sprintf(
		"from a revocation at one of three members to a closed stream and then a refusal at another's gate, against the same revocation's way "+
			"to the last node's /v1/watch; %d samples, medians %.1f and %.1f ms", samples, percentile(ours, 50), percentile(theirs, 50)))}, nil
}

// gatedCaller is an agent with a token for a gate.
type gatedCaller struct {
	http       *http.Client
	url, token string
}

// gatedCallers starts a gate at n, before a service that streams without end.
func (b *bench) gatedCallers(ctx context.Context, net *testnet.Net, n testnet.Node, agents int) ([]gatedCaller, error) {
	api, err := n.Client()
	if err != nil {
		return nil, err
	}
	_, err = api.AddTrust(ctx, wire.TrustRequest{Issuer: "n1"})
	if err = cmp.Or(err, applyService(ctx, n, "")); err != nil {
		return nil, err
	}
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		if http.NewResponseController(w).Flush() == nil {
			<-r.Context().Done()
		}
	}))
	b.atEnd(func(context.Context) error { upstream.Close(); return nil })
	gate, err := net.StartGate(ctx, n.Name, serviceName, upstream.URL)
	if err != nil {
		return nil, err
	}
	b.atEnd(func(context.Context) error { gate.Stop(); return nil })
	tokens, err := tokensOf(ctx, n, agents)
	client := &http.Client{Timeout: patience, Transport: &http.Transport{}}
	return prepare(agents, func(i int) gatedCaller { return gatedCaller{client, gate.URL, tokens[i]} }), err
}

// call returns the body of the gate's answer, if that has the status wanted.
func (c gatedCaller) call(ctx context.Context, want int) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.url, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	answer, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	if answer.StatusCode != want {
		return nil, errors.Join(fmt.Errorf("the gate answered %d, not %d", answer.StatusCode, want), answer.Body.Close())
	}
	return answer.Body, nil
}

// awaitShutOut returns once the gate has cut the stream, and has refused a new request.
func (c gatedCaller) awaitShutOut(ctx context.Context, stream io.ReadCloser) error {
	defer func() { _ = stream.Close() }()
	if _, err := io.Copy(io.Discard, stream); !errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.Join(errors.New("the gate did not cut a stream"), err)
	}
	refusal, err := c.call(ctx, http.StatusUnauthorized)
	if err != nil {
		return err
	}
	return refusal.Close()
}
