package minting

import "errors"

// Errors of this package, beside those of packages chain and registry.
var (
	ErrUnknown     = errors.New(`there are only "base" and "algorand"`)
	ErrUnconfirmed = errors.New("this network's money is real, so a deployment must be confirmed")
	ErrDeployed    = errors.New("the chain has an IDNFT already")
	ErrUnsupported = errors.New("only base has a contract")
	ErrAnchor      = errors.New("the anchor cannot be recorded")
	ErrMoved       = errors.New("an agent has one token on each chain")
	ErrRevoked     = errors.New("the agent's only key is revoked")
	// ErrChain means that a chain refused or did not answer.
	ErrChain = errors.New("asking the chain")
)
