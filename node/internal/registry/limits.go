package registry

import "time"

// These bounds decide which records are valid, so they are part of the protocol.
const (
	maxReason = 1024

	// Every node stores every profile, so profiles are small.
	maxCapabilities = 64
	maxCapability   = 128
	maxEndpoint     = 1024

	// maxTokenField fits any chain's names and hashes.
	maxTokenField = 128
)

// These bounds are local.
const (
	// challengeLife is RFC-0018's default.
	challengeLife = 5 * time.Minute
	// maxChallenges bounds the memory of unanswered challenges. An agent's
	// newest pushes out its oldest, so one API key cannot use them all up.
	maxChallenges      = 10_000
	maxAgentChallenges = 16

	// maxMetadata bounds what an agent attaches to its registration.
	maxMetadata = 8 << 10
	// maxAnchors is the most anchors in one answer.
	maxAnchors = 1000
	// maxUntrustedBytes keeps strangers from making an answer huge. It is above the
	// size of any anchor, so every page has one.
	maxUntrustedBytes = 1 << 20
	// maxKeys is how many keys one agent may go through between recoveries, since each
	// answer about it lists them all. It is a rotation an hour for 11 years.
	maxKeys = 100_000
	// maxTriedKeys is how many earlier keys a bad signature is tried against, to give
	// a better reason for refusing it.
	maxTriedKeys = 8
	// An agent's replay is kept once it has keptReplayFacts, and all kept replays
	// together take keptReplayBytes.
	keptReplayFacts = 8
	keptReplayBytes = 64 << 20
	// searchPatience is how many agents in a row may fail a search before it tries
	// another list. Starting on a list costs about as much as testing that many.
	searchPatience = 4
	// maxIssuers and maxIssuerName keep the trust list within one write.
	maxIssuers    = 4096
	maxIssuerName = 128
	// exportPageSize ends a page of large anchors early.
	exportPageSize = 4 << 20
	// importCommit is the bytes of an import that share a commit. With a generous
	// recordEnvelope for each record, they fit a block in size and in number.
	importCommit   = 224 << 10
	recordEnvelope = 128

	// indexedCapabilities is the most that a profile has index entries for. An
	// agent with more is looked at by every search.
	indexedCapabilities = 7

	// republishBatch is how many revocations are looked at for one write.
	republishBatch = 64
	// republishRetry is the pause after a failed attempt.
	republishRetry = 250 * time.Millisecond
	// republishPause lets a revocation spread before the home's copy of it competes
	// for the same links and disks, and gathers copies into one block.
	republishPause = 100 * time.Millisecond
)
