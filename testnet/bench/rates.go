package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/idmesh/idmesh/node"
)

func (b *bench) resolve(ctx context.Context) ([]result, error) {
	return b.reading(ctx, "Resolve by DID", resolveQuery,
		setting{"cache warm", nil, atLeast(0.75)}, setting{"with a chain", withChain, atLeast(0.75)}, setting{"cache off", withoutCacheOrChain, atLeast(0.5)})
}

func (b *bench) anchors(ctx context.Context) ([]result, error) {
	return b.reading(ctx, "Anchors by subject", anchorsQuery, setting{"cache warm", nil, atLeast(0.6)}, setting{"cache off", withoutCacheOrChain, untargeted})
}

// setting is one under which a rate is taken. A nil change leaves the node as it is.
type setting struct {
	name   string
	change func(*node.Config)
	goal   target
}

// withChain names an RPC that is not there, which a node with nothing to mint never asks.
func withChain(c *node.Config) {
	c.Chains.Base.Network, c.Chains.Base.RPCURL, c.Chains.Base.Contract = "base-sepolia", "http://127.0.0.1:1", "0x"+strings.Repeat("1", 40)
}

func withoutCacheOrChain(c *node.Config) { c.API.CacheMiB, c.Chains = 0, node.DefaultConfig().Chains }

// reading takes each rate once every question has been asked, and so is in the
// node's cache if it has one.
func (b *bench) reading(ctx context.Context, work string, build queryBuilder, settings ...setting) (all []result, _ error) {
	r, err := b.copyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	for _, s := range settings {
		if s.change != nil {
			err = r.restartWith(ctx, s.change)
		}
		if err == nil {
			err = r.warmUp(ctx, build)
		}
		if err != nil {
			return all, err
		}
		results, err := b.againstBare(ctx, r, work+", "+s.name, r.queries(build), s.goal)
		if all = append(all, results...); err != nil {
			return all, err
		}
	}
	return all, nil
}

// mixed issues anchors about some agents while all are being resolved.
func (b *bench) mixed(ctx context.Context) ([]result, error) {
	r, err := b.warmCopyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	queries := r.queries(resolveQuery)
	for _, key := range r.keys[:len(r.keys)/writeEvery] {
		queries = append(queries, issueQuery(r.n1, key))
	}
	return b.againstBare(ctx, r, fmt.Sprintf("Resolve, with an issue to %d reads", writeEvery), queries, atLeast(0.6))
}

func (b *bench) issue(ctx context.Context) ([]result, error) {
	r, err := b.warmCopyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	return b.againstBare(ctx, r, "Issue an anchor", r.queries(issueQuery), atLeast(0.3))
}

// againstBare sends the same requests to a node, and to a bare handler that
// repeats one of the node's answers.
func (b *bench) againstBare(ctx context.Context, r *rig, work string, queries []query, goal target) ([]result, error) {
	c, err := dial(ctx, addressOf(r.n1))
	if err != nil {
		return nil, err
	}
	defer func() { _ = c.Close() }()
	model := queries[len(queries)/2]
	body, err := c.ask(model.request, model.want...)
	if err != nil {
		return nil, err
	}
	bare, err := startSelf(ctx, "bare", string(body))
	if err != nil {
		return nil, err
	}
	defer bare.stop()
	same := prepare(len(queries), func(i int) query { return query{queries[i].request, model.want} })
	ours, theirs, err := alternate(ctx, b.duration, r.asking(queries), asking(bare.address, same))
	if err != nil {
		return nil, err
	}
	return []result{compareRates(work, ours, theirs, goal, fmt.Sprintf("against a bare net/http handler, bodies of %d bytes", len(body)))}, nil
}

// compareRates counts a target as missed if the node gave any bad answer.
func compareRates(work string, ours, theirs tally, goal target, note string) result {
	r := compare(work, "/s", ours.rate(), theirs.rate(), goal, note)
	if ours.bad > 0 {
		r.Met = false
		r.Note += fmt.Sprintf("; the node gave %d bad answers, such as %v", ours.bad, ours.fault)
	}
	if theirs.bad > 0 {
		r.Note += fmt.Sprintf("; the baseline gave %d bad answers, such as %v", theirs.bad, theirs.fault)
	}
	return r
}
