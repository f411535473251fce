package algodtest

// The protocol's numbers. They are kept apart from the back end's, so that a
// mistake there shows.
const (
	minFee          = 1000
	balancePerEntry = 100_000 // for the account, and for each asset
	firstCounter    = 1000

	maxGroup  = 16
	maxWindow = 1000
	maxName   = 32
	maxUnit   = 8
	maxURL    = 96
	maxNote   = 4096
	// Each byte of a note beyond freeNote costs notePrice millionths of minFee.
	freeNote  = 1024
	notePrice = 100

	// memory is how many rounds a confirmed transaction can be looked up for.
	memory = 1000
	// algod's bounds on a page of assets, and on an account in one answer.
	maxPage             = 1000
	defaultMaxResources = 100_000
	// maxBody is more than a full group takes.
	maxBody = 1 << 20
)
