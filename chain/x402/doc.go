// Package x402 asks for, makes and follows payments of the x402 protocol,
// versions 1 and 2, in the scheme "exact": an EIP-3009 authorization of USDC.
//
// A seller sends its [Terms] as an offer, reads the answer with [ParsePayment],
// and judges it with [Ledger.Verify]. It then moves the money, by its own
// [Payment.Call] or through a [Facilitator]. Whatever either reports, only
// [Ledger.Trace], or the [Tracer] that it runs once, says whether the money
// arrived.
//
// A buyer reads an offer with [ParseOffer] and answers with [Terms.Pay].
//
// A payment signs neither URL nor body. The seller must bind its [Payment.ID]
// to one purchase, durably, before it moves the money.
package x402
