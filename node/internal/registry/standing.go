package registry

import (
	"context"
	"fmt"
	"slices"

	"github.com/idmesh/idmesh/identity"
)

// Standing answers "does this key speak for this agent now?", and only
// [identity.Active] means yes. The key must be the agent's present signing key or its
// wallet, and the agent's own claim on it must be active: a key can be good at one
// home and expired or orphaned at another. An active claim implies an active key.
//
// Package client has the same rule, for those who hold only a node's answer.
func (a Agent) Standing(key identity.PublicKey) identity.Status {
	switch {
	case a.Wallet != nil && key == a.Wallet.Key:
		return a.Wallet.Status
	case key == a.Key:
		return a.Status
	}
	return identity.Unregistered
}

// Accepts reports whether OpenIntent's routes take a key as the agent's. A claim
// without proof will do there, since an unchanged RFC-0018 client rotates without one.
func (a Agent) Accepts(key identity.PublicKey) bool {
	standing := a.Standing(key)
	return standing == identity.Active || standing == identity.Unproven
}

// Usable reports whether the agent has a key that it [Agent.Accepts].
func (a Agent) Usable() bool { return a.Accepts(a.Key) }

// Verify returns why a signature of message does not speak for the agent now,
// or nil if it does.
func (a Agent) Verify(message, signature []byte) error {
	if !a.Key.Verify(message, signature) {
		for _, key := range a.Previous[:min(len(a.Previous), maxTriedKeys)] {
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

// Holders are the agents that a key speaks for now.
type Holders struct {
	Status identity.Status // of the key
	Active []Agent
	// Unproven are this node's own agents that have rotated to the key without its
	// proof. They may call their own routes with it, and nothing else.
	Unproven []Agent
}

// Holders finds the agents behind a key that has just signed something. It gives
// [ErrNotFound] if the mesh knows nothing of the key.
func (r *Registry) Holders(ctx context.Context, key identity.PublicKey, maxAge MaxAge) (Holders, error) {
	oldest, oldestMembership := r.oldest(maxAge.Home), r.oldest(maxAge.Membership)
	return find(ctx, r, func(rd *reading) (Holders, error) {
		e := rd.key(key)
		h := Holders{Status: e.Status}
		if err := rd.checkKnown(e); err != nil || h.Status == identity.Revoked {
			return h, err
		}
		for _, a := range rd.agentsOf(e) {
			switch standing := a.Standing(key); {
			case standing == identity.Active:
				h.Active = append(h.Active, a)
			case standing == identity.Unproven && a.Home.ID == r.journal.Self():
				h.Unproven = append(h.Unproven, a)
			}
		}
		// Another home that merely claims the key must not make the answer fail as stale.
		homes := slices.DeleteFunc(slices.Clone(e.agents), func(a *agent) bool { return !e.proven && a.home.ID != r.journal.Self() })
		return h, rd.checkMembership(rd.checkFresh(homes, oldest), oldestMembership)
	})
}
