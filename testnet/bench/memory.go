package main

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/idmesh/idmesh/testnet"
)

// metric reads a value without labels from a node's /metrics.
func metric(ctx context.Context, n testnet.Node, name string) (float64, error) {
	c, err := dial(ctx, addressOf(n))
	if err != nil {
		return 0, err
	}
	defer func() { _ = c.Close() }()
	body, err := c.ask(request(http.MethodGet, "/metrics", n.APIKey, nil))
	if err != nil {
		return 0, err
	}
	match := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindSubmatch(body)
	if match == nil {
		return 0, fmt.Errorf("%s reports no %s", n.Name, name)
	}
	return strconv.ParseFloat(string(match[1]), 64)
}

// watchHeap samples a node's heap until the function that it returns is called,
// which gives the greatest in bytes.
func watchHeap(ctx context.Context, n testnet.Node) func() (float64, error) {
	var peak float64
	var err error
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for last := false; ; {
			var heap float64
			heap, err = metric(ctx, n, "go_memstats_heap_inuse_bytes")
			if peak = max(peak, heap); last || err != nil {
				return
			}
			select {
			case <-stop:
				last = true
			case <-time.After(heapInterval):
			}
		}
	}()
	return func() (float64, error) {
		close(stop)
		<-stopped
		return peak, err
	}
}

func (b *bench) idle(ctx context.Context) ([]result, error) {
	net, nodes, err := b.smallMesh(ctx, 3, idleAgents)
	if err == nil {
		err = net.Wait(ctx, patience)
	}
	if err != nil {
		return nil, err
	}
	for _, n := range nodes {
		queries := prepare(idleAgents, func(i int) query { return resolveQuery(n.Node, agentKey(i).Public()) })
		if err := askEach(ctx, n.Node, queries); err != nil {
			return nil, err
		}
	}
	select {
	case <-time.After(b.duration):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	var most float64
	for _, n := range nodes {
		resident, err := metric(ctx, n.Node, "process_resident_memory_bytes")
		if err != nil {
			return nil, err
		}
		most = max(most, resident)
	}
	return []result{memoryUnder("An idle small node, resident", most, 100, fmt.Sprintf(
		"the largest of three members that hold %d agents and as many anchors and have resolved each, after %s of rest", idleAgents, b.duration))}, nil
}

func memoryUnder(work string, bytes, mib float64, note string) result {
	figure := bytes / (1 << 20)
	return result{Work: work, Unit: "MiB", Figure: figure, Target: fmt.Sprintf("under %g MiB", mib), Met: figure < mib, Note: note}
}
