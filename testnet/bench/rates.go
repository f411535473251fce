package main

import (
	"context"
	"fmt"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/testnet"
)

func (b *bench) resolve(ctx context.Context) ([]result, error) {
	return b.againstBare(ctx, "Resolve by DID", resolveQuery, atLeast(0.6))
}

func (b *bench) anchors(ctx context.Context) ([]result, error) {
	return b.againstBare(ctx, "Anchors by subject", anchorsQuery, atLeast(0.6))
}

func (b *bench) issue(ctx context.Context) ([]result, error) {
	return b.againstBare(ctx, "Issue an anchor", issueQuery, atLeast(0.25))
}

// againstBare sends the same requests to a node, and to a bare handler that
// repeats one of the node's answers.
func (b *bench) againstBare(ctx context.Context, work string, build func(testnet.Node, identity.PublicKey) query, goal target) ([]result, error) {
	r, err := b.warmCopyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	queries := r.queries(build)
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
