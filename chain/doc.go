// Package chain is the durable queue of what a node does on blockchains:
// minting and burning agents' tokens, recording attestations, and calling
// contracts for payments.
//
// [Open] a queue on a [Store] with a [Backend] for each chain, start
// [Queue.Run], and ask for work with [Queue.Mint], [Queue.Attest], [Queue.Call]
// and [Queue.End]. Each returns once the request is on disk and may be repeated
// freely, so a caller that crashed simply asks again.
//
// An agent gets at most one token on each chain, whatever crashes or times out.
// A chain that is down or an account that is empty delays jobs and fails none.
package chain
