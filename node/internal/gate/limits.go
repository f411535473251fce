package gate

import "time"

// Requests.
const (
	// DefaultMaxOpen bounds the requests being served, streams included.
	DefaultMaxOpen = 8192
	// agentShare is how many agents it takes to use up the open requests, or the
	// memory for bodies.
	agentShare = 4

	// maxSignedBody bounds the body of a signed request, which is held in memory
	// until its digest is verified. All such bodies share maxHeldBodies.
	maxSignedBody = 16 << 20
	maxHeldBodies = 256 << 20
	// bodyTimeout is how long such a body may take to arrive.
	bodyTimeout = 30 * time.Second

	// endGrace is how long the connection of a call that has been ended can still
	// be used, to say why.
	endGrace = time.Second
	// answerTimeout bounds an answer of the gate's own, and the wait for the rest of
	// the request that it answers.
	answerTimeout = 10 * time.Second
)

// Decisions.
const (
	// maxKept bounds the decisions in memory. Only a token that the node has
	// accepted gets one kept.
	maxKept = 16384
	// maxAge bounds a decision that no event or expiry ends. It is a last defence,
	// against a change that the node fails to tell of.
	maxAge = 90 * time.Second
	// unwatchedAge is how often an open call is decided again while there is no watch.
	unwatchedAge = time.Second
	// reviewInterval is how late an open call can be decided again when its decision
	// ends by time. After an event there is no wait.
	reviewInterval = 100 * time.Millisecond
	// changeSlots is large beside the changes of a few seconds, so that few
	// decisions end for a change to something else.
	changeSlots = 1 << 16
)

// The node.
const (
	// maxChecks and maxRechecks bound the questions under way. Together they are the
	// connections that a client keeps.
	maxChecks   = 96
	maxRechecks = 32
	// askTimeout bounds a question, with its wait for a turn.
	askTimeout = 5 * time.Second
	// maxAnswer is far above any answer to a check.
	maxAnswer = 1 << 20
	// startTimeout bounds the first contact.
	startTimeout = 15 * time.Second
	// retryPause is the wait before the watch or the metadata is asked for again.
	retryPause = 500 * time.Millisecond
)
