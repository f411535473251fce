// Package contracts holds the Solidity sources, their compiled form and their
// Go bindings: the IDNFT, a check of contract accounts' signatures, and a
// stand-in for USDC on development chains.
//
// After changing a source, run "npm ci" in testnet/interop and "go generate" here.
package contracts

//go:generate node ../../../testnet/interop/contracts.mjs
//go:generate go test -run TestBindingsAreCurrent -update
