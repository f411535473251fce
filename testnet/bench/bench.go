package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"
)

// bench is one run.
type bench struct {
	program  string // idmesh
	dir      string
	plc      string // the folder of the PLC server's scripts
	oidc     string // the same for oidc-provider
	agents   int
	nodes    int // that a revocation must reach
	scale    int
	duration time.Duration // for each side of a rate

	stocks map[int]*stock
	undo   []func(context.Context) error
}

// row is what --rows picks.
type row struct {
	name    string
	measure func(*bench, context.Context) ([]result, error)
}

var rows = []row{
	{"resolve", (*bench).resolve},
	{"anchors", (*bench).anchors},
	{"issue", (*bench).issue},
	{"mixed", (*bench).mixed},
	{"plc", (*bench).againstPLC},
	{"catchup", (*bench).catchUp},
	{"catchup-small", (*bench).catchUpSmallBlocks},
	{"revocation", (*bench).revocation},
	{"check", (*bench).check},
	{"gate", (*bench).gate},
	{"tokens", (*bench).tokens},
	{"oidc", (*bench).againstOIDCProvider},
	{"shutout", (*bench).shutOut},
	{"repair", (*bench).repair},
	{"idle", (*bench).idle},
	{"disk", (*bench).disk},
	{"rotations", (*bench).rotations},
	{"watchers", (*bench).watchers},
	{"search", (*bench).search},
	{"bykey", (*bench).byKey},
	{"scale", (*bench).atScale},
}

// run goes on after a row that fails, so that a long run is not lost to one.
func (b *bench) run(ctx context.Context, picked []row) (all []result, failures error) {
	for _, r := range picked {
		progress("measuring %s", r.name)
		results, err := r.measure(b, ctx)
		for _, undo := range slices.Backward(b.undo) {
			err = errors.Join(err, undo(context.WithoutCancel(ctx)))
		}
		all, b.undo = append(all, results...), nil
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", r.name, err))
		}
		if ctx.Err() != nil {
			break
		}
	}
	return all, failures
}

// atEnd has undo called when the present row ends, last first.
func (b *bench) atEnd(undo func(context.Context) error) { b.undo = append(b.undo, undo) }

// scratch makes a folder that lasts for the present row.
func (b *bench) scratch() (string, error) {
	dir, err := os.MkdirTemp(b.dir, "row-")
	if err == nil {
		b.atEnd(func(context.Context) error { return os.RemoveAll(dir) })
	}
	return dir, err
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
