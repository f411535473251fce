package testnet

import "time"

// MaxNodes bounds a testnet. [Up] waits for every node to be connected to all
// the others, and in a larger mesh nodes stop dialling before that.
const MaxNodes = 32

const (
	// patience bounds each wait for something that takes well under a second on
	// an idle machine, and leaves room for one that is overloaded.
	patience = time.Minute

	// stopGrace is how long a node may take to shut down before it is killed.
	stopGrace = 30 * time.Second

	// answerTimeout bounds one question about a node's state, so that a frozen
	// node holds nothing up for long.
	answerTimeout = 5 * time.Second

	// reapWait is how long to wait for an ended process to leave the process
	// table. In a container with no init it never does.
	reapWait = 250 * time.Millisecond

	// pollInterval is short beside a node's start, so that timings mean something.
	pollInterval = 10 * time.Millisecond

	// logTail is how much of a failed node's log goes into the error.
	logTail = 600

	// nodeEther is what a node is given for gas: some thousands of mints, and
	// for MaxNodes within the 100 ETH that the chain starts an account with.
	nodeEther = 3
	// transferGas leaves room for forks that charge for a new account.
	transferGas = 500_000

	// Nodes get ports from firstPort up, above those of well-known services.
	firstPort, lastPort = 10000, 65535
)

const (
	// chaosNodes leaves three running when a fault hits two.
	chaosNodes = 5
	// chaosPatience bounds each wait. No run that passes comes near it.
	chaosPatience = 2 * time.Minute
)
