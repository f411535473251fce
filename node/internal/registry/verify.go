package registry

import (
	"fmt"

	"github.com/idmesh/idmesh/identity"
)

// Usable reports whether the agent's own routes accept its key. A claim without
// proof will do there, since an unchanged RFC-0018 client rotates without one.
func (a Agent) Usable() bool { return a.Status == identity.Active || a.Status == identity.Unproven }

// Verify returns why a signature of message does not speak for the agent now,
// or nil if it does.
func (a Agent) Verify(message, signature []byte) error {
	if !a.Key.Verify(message, signature) {
		for _, key := range a.Previous {
			if key.Verify(message, signature) {
				return fmt.Errorf("the signature is by %s, which is no longer the agent's key", key.DID())
			}
		}
		return identity.ErrSignature
	}
	if !a.Usable() {
		return fmt.Errorf("the signature is the agent's, but the status of its key is %s", a.Status)
	}
	return nil
}
