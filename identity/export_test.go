package identity

// Ed25519Rule lets tests verify batches under the package's own rule.
var Ed25519Rule = ed25519Rule
