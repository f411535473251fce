package base

import "time"

const (
	// maxSignature is the longest signature that is checked. An ERC-6492
	// wrapper holds a whole deployment; a creation may be at most 48 KiB.
	maxSignature = 32 << 10
	// DefaultMaxFee is the cap on the price of gas, 5 gwei: far above Base's
	// usual price, and above what development chains start with.
	DefaultMaxFee = 5_000_000_000

	// defaultPatience is six of Base's blocks.
	defaultPatience = 12 * time.Second
	// requestTimeout ends one JSON-RPC request.
	requestTimeout = 15 * time.Second
	// lagTries is how often a question is put while lagging back ends answer. The
	// second try follows at once, and the pauses then grow by lagPause.
	lagTries = 5
	lagPause = 50 * time.Millisecond
	// maxLag is how long a latest block below one already seen is taken for lag.
	// After that the chain has become shorter, as a development chain can.
	maxLag = time.Minute
	// rateLimitPause outlasts a limit per second.
	rateLimitPause = time.Second
	// maxLogRange is the most blocks whose logs are asked for at once, and
	// maxLogRequests how many such requests one step of a search makes.
	maxLogRange    = 500
	maxLogRequests = 100
	// receiptPoll is how often a deployment or a grant looks for its receipt.
	receiptPoll = 200 * time.Millisecond
	// maxAnswer is far beyond the largest answer, a header with its block's
	// transaction hashes.
	maxAnswer = 8 << 20
	// maxMessage bounds the characters that an error repeats of the RPC's words.
	// Errors are logged, stored with their jobs and shown to payers.
	maxMessage = 240
	// maxAddressFile bounds contract_addresses.json.
	maxAddressFile = 1 << 20

	// maxBatch is the most tokens in one transaction. Beyond it the shared cost
	// is under a percent.
	maxBatch = 50
	// maxGas is EIP-7825's cap on one transaction, and batchGas what a batch is
	// filled to by mintGas's reckoning, which errs high.
	maxGas   = 1 << 24
	batchGas = 16_000_000
	// burnReserve is the gas whose price other jobs leave in the account: enough
	// for a burn or two, so that running dry does not keep an ended token alive.
	burnReserve = 150_000
	// signatureGas lets a wallet deploy itself and verify, and ends one that loops.
	signatureGas = 5_000_000
	// maxUnmined is how many of one account's transactions a pool promises to keep.
	maxUnmined = 16
	// maxSettled is how many finished transactions one round records, so that
	// new work is not kept waiting when hundreds become final at once.
	maxSettled = 64
)
