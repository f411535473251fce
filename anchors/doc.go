// Package anchors issues and checks Pact attestations: an issuer's signed word
// about who holds a key. It does no I/O and reads no clock.
//
// An issuer calls [Issue], and later perhaps [Revoke]. A verifier calls [Parse]
// or [ParseFile], which say whether an attestation is authentic, and then
// [Trust.Verify], which says whether to believe it now. An [Export] hands
// anchors to Boxer, and [ParseWithRevocations] reads them for another registry.
//
// Every peer runs [Parse] and [Revocation.Verify] on what it replicates, so
// their verdicts depend on the input alone and never change.
package anchors
