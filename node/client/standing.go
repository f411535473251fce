package client

import (
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// Standing answers "does this key speak for this agent now?" from a node's answer
// about either, and the agent's entry in it. Only [identity.Active] means yes.
//
// The key's own status is not enough: it may be good at one home, and expired,
// orphaned or merely claimed at another.
func Standing(found wire.Resolution, agent wire.Agent, key identity.PublicKey) identity.Status {
	standing := identity.Unregistered
	if address, isWallet := key.Address(); isWallet && agent.Address != nil && *agent.Address == address.String() {
		standing = agent.WalletStatus
	} else if agent.DID == key.DID() {
		standing = agent.Status
	}
	// An honest node never calls a claim active unless its key is.
	if standing == identity.Active && found.DID == key.DID() {
		return found.Status
	}
	return standing
}
