package provision

import "time"

const (
	// challengeLife and linkLife are the BANKON document's.
	challengeLife = 5 * time.Minute
	linkLife      = 10 * time.Minute
	// recoveryLife is how long a payer can get a new link to a key that nobody
	// has fetched. It is finite because the request may lie in a proxy's log.
	recoveryLife = 24 * time.Hour

	// maxMints and maxChainName bound the chain names that an order stores.
	maxMints     = 8
	maxChainName = 64

	// defaultPatience is how long a request waits for its settlement. It is ten
	// of Base's blocks, and below the 30 s after which clients tend to give up.
	defaultPatience = 20 * time.Second
	// maxWatch is the longest that a payment is looked for. One expires well before,
	// unless the chain's clock is ahead of the node's.
	maxWatch = 24 * time.Hour
	// maxUnsettled bounds the orders whose money may still arrive, each of which
	// polls the chain. Opening one takes a funded payer, who gets only a share.
	maxUnsettled      = 4096
	maxPayerUnsettled = 64

	// defaultPoll is the first pause between two looks at an order. The pauses
	// grow by as much each time, up to maxBackoff times that.
	defaultPoll = 100 * time.Millisecond
	maxBackoff  = 300
	// resettlePolls is how many looks pass before a facilitator is asked again,
	// or a refund sent again: some 20 s the first time.
	resettlePolls = 20

	// recheckPageSize is how many orders are read at once in the search for lapsed ones.
	recheckPageSize = 256

	// maxCauses bounds the reasons for a delay that are logged for one state of an
	// order, and those that a check shows.
	maxCauses = 5
	// supportedTimeout is how long a check waits for the facilitator.
	supportedTimeout = 10 * time.Second
	// coinbaseJWTLife is what Coinbase's own clients use.
	coinbaseJWTLife = 2 * time.Minute
)
