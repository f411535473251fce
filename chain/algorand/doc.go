// Package algorand is the chain queue's back end for Algorand, over algod's
// REST API.
//
// [Dial] makes a [Client], which reads tokens. [NewBackend] adds the minter's
// key; hand the result to chain.Open. Give each mint the file that [Metadata]
// makes, and serve those files from a [Catalog].
//
// # The token
//
// A token is an ARC-3 asset (not ARC-71) with a total of 1 and the unit IDNFT.
// It is frozen by default and nobody can thaw it. The minter is its manager and
// clawback, and its reserve address names the agent's holder account. Anyone can
// make an asset that looks the same: trust only its creator.
//
// A mint is confirmed once the asset exists, and final once a second group has
// funded the holder, opted it in and delivered. A burn claws the asset back and
// destroys it, and needs nothing from the holder. A holder can hand the asset
// back to the minter, close its account or rekey it; none of that revokes the
// token or prevents its burn. One that rekeys before it has opted in cannot be
// delivered to, so its token stays with the minter.
//
// # Costs
//
// An identity takes 0.304 ALGO at the usual fee of 0.001: 0.1 stays locked in
// the minter's account, 0.2 in the holder's, and four transactions pay fees. The
// minter needs 0.1 of its own besides, and keeps 0.002 back for a burn. A burn
// costs 0.002 and frees the minter's 0.1. For 0.002 more it also brings back the
// holder's 0.2, if that account has nothing else and its key is still at hand.
//
// # Limits
//
// An asset's name has 32 bytes, so a longer agent id is cut and ends in "~" and
// its hash; the metadata has it whole. A URL has 96 bytes, which leaves 74 for
// [Config.MetadataURL]. Attestations and contract calls are not supported.
//
// Recovery reads the minter's assets. For up to 1,000 it asks for them all at once.
// Beyond that it needs an algod that serves /v2/accounts/{address}/assets, and reads
// only those made since the transaction in doubt; a restored store reads them all,
// once in each run. A transaction that algod keeps refusing is replaced when its
// window ends, at the next multiple of 1,000 rounds. In dev mode rounds pass
// only with transactions.
//
// Each node needs a minter key of its own. After a restore, a token that the
// store has forgotten is found by its name and kept, with the metadata hash that
// it was made with. A token that was both made and destroyed after the backup
// leaves no trace in algod, and is made again unless the node knows by then that
// the agent has ended.
//
// # What ran against what
//
// The back end has run against package algodtest, which is held to exchanges
// recorded from algod 5.0.0, and npm's algosdk 3.8.0 has decoded and verified
// what it sends. It has not run against a live algod, MainNet or TestNet. With
// ALGOD_URL, ALGOD_TOKEN and a funded ALGOD_MNEMONIC set, "make interop" mints
// and burns on that algod.
package algorand
