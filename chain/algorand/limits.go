package algorand

import "time"

// Money is in microALGO.
const (
	// DefaultMaxFee is 50 times the usual fee of a transaction.
	DefaultMaxFee = 50 * usualFee

	usualFee = 1000
	// minBalance is what an account locks for itself, and again for each asset.
	minBalance = 100_000
	// deposit is what a holder needs to exist and hold one asset.
	deposit = 2 * minBalance
)

const (
	// The protocol's bounds on an asset, in bytes.
	maxName = 32
	maxURL  = 96
	// nameHash is how many Base64 characters of a long agent id's hash stand in
	// its asset's name: 132 bits, since recovery knows a token by its name.
	nameHash = 22
	// urlHash is the same for a URL. It can be shorter, because the asset's
	// metadata hash vouches for the file.
	urlHash = 16

	// window is the longest that a transaction may be valid, in rounds. Mints
	// of different releases exclude each other only if it never changes.
	window = 1000
	// maxTransaction exceeds the size of anything that is signed here. A
	// congested pool charges by the byte.
	maxTransaction = 800
	// maxFlights bounds the jobs that are under way at once, so that a round's
	// requests fit in its minute.
	maxFlights = 64

	requestTimeout = 10 * time.Second
	maxAnswer      = 1 << 20
	// pageSize is the most assets that algod gives in a page.
	pageSize = 1000
	// The list of an account's assets takes under 1 KiB for each, and algod by
	// default gives up to 100,000 holdings and assets together.
	listTimeout = 40 * time.Second
	maxList     = 64 << 20
	// maxMessage bounds what an error repeats of algod's words, which can hold
	// a dump of a whole transaction.
	maxMessage = 240
)
