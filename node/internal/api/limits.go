package api

import "time"

const (
	// usualAnswer has room for an agent and a few anchors.
	usualAnswer = 8 << 10
	// maxSpareBody is the largest buffer of an answer that is used again.
	maxSpareBody = 64 << 10
	// maxBody is Pact's limit, and ample for every other route.
	maxBody = 64 << 10
	// maxInFlight bounds the memory of requests being served, to about 400 MiB
	// if every one carries a full body.
	maxInFlight = 4096
	// maxClients is how many clients' rates are remembered.
	maxClients = 16384

	// defaultPage and maxPage bound a list of any kind but events.
	defaultPage = 1000
	maxPage     = 10_000
	// defaultEventPage is what OpenIntent's SDK asks for.
	defaultEventPage = 100
	maxEventPage     = 1000
	// maxSought bounds the capabilities of a search, each of which is a look-up.
	maxSought = 16

	// maxWatchers bounds the streams of changes, each of which reads every record.
	maxWatchers       = 1024
	maxClientWatchers = 128
	// watchBatch is how many records a watcher reads at a time.
	watchBatch = 256
	// A watch looks for changes that come with no block every watchTick, sends
	// something every watchKeepAlive, and drops a client that takes nothing for
	// watchStall.
	watchTick      = time.Second
	watchKeepAlive = 15 * time.Second
	watchStall     = 30 * time.Second

	// An invite is a secret that travels by mail or chat, so it does not last.
	defaultInviteTTL = 24 * time.Hour
	maxInviteTTL     = 30 * 24 * time.Hour
)
