package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"time"
)

// directory is a running @did-plc/server.
type directory struct {
	scripts, address string

	mu sync.Mutex
	// lookups has one for each DID that was created.
	lookups []query
}

// againstPLC gives the directory its best concurrency and counts its successes.
// It holds only what this row creates, which is also to its advantage.
func (b *bench) againstPLC(ctx context.Context) ([]result, error) {
	database, err := b.startPostgres(ctx)
	if err != nil {
		return nil, err
	}
	server, err := startChild(ctx, "node", filepath.Join(b.plc, "serve.mjs"), database)
	if err != nil {
		return nil, err
	}
	defer server.stop()
	r, err := b.warmCopyOf(ctx, b.agents)
	if err != nil {
		return nil, err
	}
	d := &directory{scripts: b.plc, address: server.address}
	// In this order the directory has something to resolve.
	registering, err := b.registerAgainst(ctx, d, r)
	if err != nil {
		return nil, err
	}
	cached, err := b.resolveAgainst(ctx, d, r, "cache warm", atLeast(30))
	if err == nil {
		err = r.warmWithoutCache(ctx, resolveQuery)
	}
	if err != nil {
		return nil, err
	}
	uncached, err := b.resolveAgainst(ctx, d, r, "cache off", untargeted)
	if err != nil {
		return nil, err
	}
	return []result{registering, cached, uncached}, nil
}

func (b *bench) registerAgainst(ctx context.Context, d *directory, r *rig) (result, error) {
	trial, err := d.creating(ctx, trialSupply*(len(concurrencies)+1))
	if err != nil {
		return result{}, err
	}
	best, tried, err := bestConcurrency(ctx, trial)
	if err != nil {
		return result{}, err
	}
	ample := 1.5 * (b.duration + time.Second).Seconds()
	speed := float64(tried.good+tried.bad) / tried.took.Seconds()
	creations, err := d.creating(ctx, int(ample*speed)+trialSupply)
	if err != nil {
		return result{}, err
	}
	creations.connections = best
	applicants := prepare(int(ample*registrationsAhead), func(i int) applicant { return newApplicant(r.n1, len(r.keys)+i) })
	registrations := &load{address: addressOf(r.n1), pid: r.n1.PID, connections: connections, supply: len(applicants), do: func(c *conn, i int) error {
		return applicants[i].register(c, r.n1.APIKey)
	}}
	ours, theirs, err := alternate(ctx, b.duration, registrations, creations)
	if err != nil {
		return result{}, err
	}
	return compareRates("Register, against PLC", ours, faster(theirs, tried), atLeast(15), fmt.Sprintf(
		"@did-plc/server at its best concurrency, %d, with P-256 operations signed ahead; ours is two requests and the signing of a challenge", best)), nil
}

func (b *bench) resolveAgainst(ctx context.Context, d *directory, r *rig, cache string, goal target) (result, error) {
	lookups := asking(d.address, d.lookups)
	best, tried, err := bestConcurrency(ctx, lookups)
	if err != nil {
		return result{}, err
	}
	lookups.connections = best
	ours, theirs, err := alternate(ctx, b.duration, r.asking(r.queries(resolveQuery)), lookups)
	if err != nil {
		return result{}, err
	}
	return compareRates("Resolve, against PLC, "+cache, ours, faster(theirs, tried), goal, fmt.Sprintf(
		"@did-plc/server at its best concurrency, %d, holding %d DIDs", best, len(d.lookups))), nil
}

// faster lets the directory keep its trial's rate if that was the better. Its
// writes can fall into a run of conflicts, which must not pass for our merit.
func faster(a, b tally) tally {
	if b.rate() > a.rate() {
		return b
	}
	return a
}

// creating signs n operations, and returns the load of submitting them.
func (d *directory) creating(ctx context.Context, n int) (*load, error) {
	cmd := exec.CommandContext(ctx, "node", filepath.Join(d.scripts, "sign.mjs"), fmt.Sprint(n))
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("signing PLC operations: %w", err)
	}
	var creations [][]byte
	var lookups []query
	for line := range bytes.Lines(out) {
		did, operation, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
		creations = append(creations, request(http.MethodPost, "/"+string(did), "", operation))
		lookups = append(lookups, query{request(http.MethodGet, "/"+string(did), "", nil), []string{string(did), `"verificationMethod"`}})
	}
	if len(creations) != n {
		return nil, fmt.Errorf("%d PLC operations were signed, not %d", len(creations), n)
	}
	return &load{address: d.address, supply: n, do: func(c *conn, i int) error {
		if _, err := c.ask(creations[i]); err != nil {
			return err
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		d.lookups = append(d.lookups, lookups[i])
		return nil
	}}, nil
}

// bestConcurrency tries each of concurrencies after a warm-up. It returns the one
// with the most successes a second, and its tally.
func bestConcurrency(ctx context.Context, l *load) (best int, tried tally, err error) {
	var most float64
	var fault error
	limited := l.supply > 0
	for i, n := range append([]int{8}, concurrencies...) {
		if l.connections = n; limited { // so that each gets its share
			l.next.Store(int64(i * trialSupply))
			l.supply = (i + 1) * trialSupply
		}
		t, err := l.run(ctx, trialTime)
		if l.hangUp(); err != nil {
			return 0, tried, err
		}
		if fault = t.fault; i > 0 && t.rate() > most {
			best, most, tried = n, t.rate(), t
		}
	}
	if best == 0 {
		return 0, tried, errors.Join(errors.New("the PLC server gave no good answer"), fault)
	}
	return best, tried, nil
}
