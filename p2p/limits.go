package p2p

import "time"

// Sizes of what peers send. Blocks are bounded by journal.MaxBlockSize.
const (
	// maxRequest fits a request for blocks with all its landmarks.
	maxRequest = 16 << 10
	// maxAnswer fits the heads and statements of several thousand members.
	maxAnswer = 8 << 20
	// maxStatement fits 64 heads and maxAddresses addresses.
	maxStatement = 16 << 10
	// maxAddresses is the most addresses that a node gives or dials for a member.
	maxAddresses = 32
	// maxSummarised entries of a summary always fit a request. The statements of
	// further members are sent whole.
	maxSummarised = 1200
	// savedAtOnce statements always fit one write to the journal.
	savedAtOnce = 64
)

// Connections.
const (
	// dialTarget is how many members a node dials. Up to that size a mesh is
	// fully connected, and every block arrives in one hop.
	dialTarget = 32
	// maxConnections bounds all connections, and maxPerAddress those from one
	// IP address, behind which an organisation may run many members.
	maxConnections = 2048
	maxPerAddress  = 256
	// An outsider has outsiderGrace to join, and only maxOutsiders wait at once.
	outsiderGrace = 15 * time.Second
	maxOutsiders  = 64
	// relayTarget is how many members a node asks to relay for it.
	relayTarget = 2

	dialTimeout = 10 * time.Second
	minRedial   = 100 * time.Millisecond
	maxRedial   = 10 * time.Second
	// quicDelay and relayDelay are the head starts of a dial over TCP.
	quicDelay  = 250 * time.Millisecond
	relayDelay = time.Second
	// reviewInterval is the longest time between two looks at the connections.
	reviewInterval = time.Second
)

// Exchanges.
const (
	// startWait bounds a starting node's wait for its own log. Half of it goes
	// to dialling, so that one dead address cannot use it all.
	startWait = 5 * time.Second
	// askWait leaves a tenth of the promised second for the answer itself.
	askWait = 900 * time.Millisecond
	// stallTimeout is the longest wait for one message.
	stallTimeout = 10 * time.Second
	// idleTimeout ends a fetch that brings only blocks already held.
	idleTimeout = time.Minute
	// swapInterval is the mean time between unprompted swaps with one peer.
	swapInterval = 25 * time.Second
	// gossipWait is how long a connected member may be out of gossip's reach
	// before its connection is made afresh.
	gossipWait = 5 * time.Second
	// parentWait is how long a gossiped block waits for one that it overtook.
	parentWait = 50 * time.Millisecond

	// Each peer may start peerRate exchanges a second and run peerStreams at
	// once. That is several times what its own pacing lets it ask.
	peerRate    = 500
	peerStreams = 8
	// joinRate is how many attempts to join are read a second, from all outsiders.
	joinRate = 20
	// unknownPeerRate is how many unknown peers are asked for blocks a second.
	unknownPeerRate = 4
	// dialSlack is the least that a starting node waits for further members
	// once one has answered.
	dialSlack = 250 * time.Millisecond
	// readBatch is the most bytes of small blocks that one read of a stream takes, and
	// readWindow how many reads of one fetch may wait to be verified.
	readBatch  = 64 << 10
	readWindow = 16
	// checkBatch is the bytes of blocks that are verified together.
	checkBatch = 256 << 10
	// fetchWindow is how many such batches of one fetch may wait to be stored.
	fetchWindow = 8
	// fetchBatch is the bytes of blocks that are stored together: few enough
	// that a lease is extended before it runs out.
	fetchBatch = 512 << 10
	// sendBatch is the bytes of small blocks that share a write. At leaseRate they
	// still arrive within leaseGrace.
	sendBatch = 24 << 10
	// gossipQueue bounds each of GossipSub's queues. What they drop is fetched.
	gossipQueue = 128
)

// Roots.
const (
	// rootsAtOnce is the most roots in one message.
	rootsAtOnce = 16
	// A node that may have been cut off by a thief asks up to rootSearchPeers former
	// members for roots every rootSearch. Any other asks rootSearchRest times less often.
	rootSearch      = 3 * time.Second
	rootSearchPeers = 4
	rootSearchRest  = 20
)

// Copies of this node; see copyDetector.
const (
	// copyInterval is the time between two dials of the addresses where a copy may
	// run. Dials go on for copySearch after the last sign of one.
	copyInterval = 10 * time.Second
	copySearch   = 5 * time.Minute
	// copyMemory is how long a copy is reported after the last proof of it. It
	// covers two unprompted swaps.
	copyMemory = 90 * time.Second
)

// Leases; see lease.
const (
	// leaseGrace is how long a lease lasts before its peer has sent anything. Used
	// grace comes back at one second in graceRegrowth.
	leaseGrace    = 2 * time.Second
	graceRegrowth = 20
	// leaseRate is the bytes of new blocks that extend a lease by a second, up to
	// leaseAhead from now.
	leaseRate  = 16 << 10
	leaseAhead = 5 * time.Second
	// A lease that another link waits for is given up after leaseTurn, unless
	// it brings fastRate bytes a second.
	leaseTurn = 5 * time.Second
	fastRate  = 1 << 20
	// penaltyPeriod is how long a peer that failed to deliver gets no grace.
	penaltyPeriod = 10 * time.Minute
)

// timing is a mesh's clock, and the waits above that tests stretch or shorten.
type timing struct {
	now func() time.Time // dates statements and invites; waits use the monotonic clock

	startWait, askWait, gossipWait, outsiderGrace   time.Duration
	swapInterval, leaseGrace, leaseTurn, rootSearch time.Duration
	statementInterval                               func(members int) time.Duration
}

func standardTiming() timing {
	return timing{
		now:       time.Now,
		startWait: startWait, askWait: askWait, gossipWait: gossipWait, outsiderGrace: outsiderGrace,
		swapInterval: swapInterval, leaseGrace: leaseGrace, leaseTurn: leaseTurn, rootSearch: rootSearch,
		statementInterval: statementInterval,
	}
}

// statementInterval keeps the gossiped statements that a node receives to eight a
// second. Beyond 48 members it makes them fewer still: they would be too far apart
// to add much to the freshness that swaps give, and each arrives several times.
func statementInterval(members int) time.Duration {
	return 2 * time.Second * time.Duration(max(16, members)) / 16 * time.Duration(max(48, members)) / 48
}

// swapGap is the least time between swaps with one peer. It keeps a node's
// swaps with all its peers under 500 a second, however many misses it has.
func swapGap(links int) time.Duration {
	return 10*time.Millisecond + 2*time.Millisecond*time.Duration(links)
}
