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
	// writeEvery is how many reads there are to a write, where they are mixed.
	writeEvery = 20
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

// The PLC server.
const (
	// Each concurrency is tried for trialTime, or until it has made trialSupply DIDs.
	trialTime   = time.Second
	trialSupply = 300
	// registrationsAhead is how many keys are made for each second of registering.
	// A node that is faster ends the row early.
	registrationsAhead = 12_000
)

// concurrencies are tried on the PLC server, whose writes fail more as they overlap.
var concurrencies = []int{1, 2, 4, 8, 16, connections}

// Access.
const (
	// maxCallers is how many of a node's agents call its service.
	maxCallers = 1000
	// assertionsAhead is how many are signed for each second of asking for tokens. A
	// node that is faster ends the row early.
	assertionsAhead = 12_000
	// assertionLife outlasts the longest row, and is within what a node accepts.
	assertionLife = 9 * time.Minute
)

// The mesh.
const (
	// samplesPerSecond is how many revocations each of --seconds buys.
	samplesPerSecond = 50
	// sampleGap lets one side's duplicate messages die down before the other's turn.
	sampleGap = 20 * time.Millisecond
	// revocationSize is about that of a block with one revocation.
	revocationSize = 400

	missedRecords = 10
	// gossipMemory outlasts GossipSub's five heartbeats of history, so that what
	// was missed can only be repaired.
	gossipMemory = 6 * time.Second
)

// Scale.
const (
	restarts   = 5
	idleAgents = 100
	// heapInterval is a compromise: each reading of /metrics slows the node a little.
	heapInterval = 500 * time.Millisecond
)

// Shapes. Each is also measured at ten times its size.
const (
	fewRotations = 100
	fewWatchers  = 20
	fewAgents    = 2000
	fewAnchors   = 100

	// watchedKeys is how many keys a watched agent has had.
	watchedKeys = 300
	// Each of rotators agents rotates rotationsEach times more, which is too few to
	// change its size much.
	rotators      = 8
	rotationsEach = 25
	// shapeReads takes a node long enough for the 10 ms steps of its processor time.
	shapeReads = 3000
	// shapeTurns is how often the two sizes take turns.
	shapeTurns = 5
	// watchersFromOneAddress is below a node's limit for one client.
	watchersFromOneAddress = 100
)
