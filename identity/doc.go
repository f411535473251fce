// Package identity holds the keys, names and signed statements of a mesh. It
// does no I/O.
//
// Start with [GenerateKey] to make a key or [ParsePublicKey] to read one. A
// [PublicKey], [Address] or [AgentID] other than the zero value is always
// valid, so code that receives one need not check it again.
//
// A key makes three statements about itself: a [Proof] binds it to one agent
// at one home, a [Rotation] names its successor, and a [Revocation] ends it.
// [Replay] turns the steps that a home has published into an agent's [History].
//
// The bytes that are signed, and the rules for accepting them, never change.
package identity
