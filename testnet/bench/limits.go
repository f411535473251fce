package main

import "time"

const (
	// connections is the load under which every rate is taken.
	connections = 64
	// slice is one side's turn: short enough that a neighbour's burst hits both
	// sides, and long beside the slowest answer.
	slice = 250 * time.Millisecond
	// sampleEvery is how often an answer's content is checked as well as its status.
	sampleEvery = 16
	// maxAnswer is far above any answer that is measured.
	maxAnswer = 1 << 20

	// maxAgents keeps the pre-built requests within a few GiB.
	maxAgents = 10_000_000
	// maxSeconds does the same for the keys that are made ahead of a run.
	maxSeconds = 120

	// patience bounds each wait for something that takes well under a second.
	patience = time.Minute
	// longHaul bounds filling a node, and a new member's catch-up.
	longHaul = 2 * time.Hour
	// pollInterval is short beside a catch-up, and costs the node little.
	pollInterval = 20 * time.Millisecond
)
