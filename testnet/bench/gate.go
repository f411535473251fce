package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
)

// withTokens starts a node with the service, and returns a request for path from each caller.
func (b *bench) withTokens(ctx context.Context, path string, want ...string) (*rig, []query, error) {
	r, err := b.warmCopyOf(ctx, b.agents)
	if err != nil {
		return nil, nil, err
	}
	if err := applyService(ctx, r.n1, ""); err != nil {
		return nil, nil, err
	}
	tokens, err := tokensOf(ctx, r.n1, b.callers())
	return r, prepare(len(tokens), func(i int) query { return query{request(http.MethodGet, path, tokens[i], nil), want} }), err
}

func (b *bench) check(ctx context.Context) ([]result, error) {
	r, queries, err := b.withTokens(ctx, "/v1/check/"+serviceName)
	if err != nil {
		return nil, err
	}
	return b.againstBare(ctx, r, "Check a token", queries, atLeast(0.6))
}

// gate puts both proxies before the same bare handler.
func (b *bench) gate(ctx context.Context) ([]result, error) {
	const answer = `{"invoices":[]}`
	r, queries, err := b.withTokens(ctx, "/invoices", answer)
	if err != nil {
		return nil, err
	}
	upstream, err := startSelf(ctx, "bare", answer)
	if err != nil {
		return nil, err
	}
	defer upstream.stop()
	bare, err := startSelf(ctx, "proxy", upstream.address)
	if err != nil {
		return nil, err
	}
	defer bare.stop()
	gate, err := r.StartGate(ctx, r.n1.Name, serviceName, "http://"+upstream.address)
	if err != nil {
		return nil, err
	}
	defer gate.Stop()
	ours, theirs, err := alternate(ctx, b.duration, asking(strings.TrimPrefix(gate.URL, "http://"), queries), asking(bare.address, queries))
	if err != nil {
		return nil, err
	}
	return []result{compareRates("Pass a request through the gate", ours, theirs, atLeast(0.8), fmt.Sprintf(
		"against a bare httputil.ReverseProxy that reuses its connections and buffers; %d agents with a token each, and the gate logs every request to a file", len(queries)))}, nil
}

// serveBareProxy passes every request to upstream, until its input ends. Go's defaults of
// two idle connections and a new buffer for each request would make it too easy to beat.
func serveBareProxy(upstream string) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: upstream})
	proxy.Transport = &http.Transport{MaxIdleConnsPerHost: 4 * connections, DisableCompression: true}
	proxy.BufferPool = &bufferPool{sync.Pool{New: func() any { return new(proxyBuffer) }}}
	go func() { _ = http.Serve(listener, proxy) }()
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

type proxyBuffer [32 << 10]byte

type bufferPool struct{ pool sync.Pool }

func (p *bufferPool) Get() []byte  { return p.pool.Get().(*proxyBuffer)[:] }
func (p *bufferPool) Put(b []byte) { p.pool.Put((*proxyBuffer)(b)) }
