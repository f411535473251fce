package status

import (
	"slices"

	"github.com/idmesh/idmesh/identity"
)

// IssuerKey is what the mesh holds about an issuer key.
type IssuerKey struct {
	// Revoked is set if the key has revoked itself, in any block.
	Revoked bool
	// Unreadable is set if a record that cannot be read might say so.
	Unreadable bool
	// Successors and Predecessors come from the counting rotations in the log of one
	// member, and list each key once.
	Successors, Predecessors []identity.PublicKey
}

// heir returns the key to which trust passes, if there is one.
func (k IssuerKey) heir() (identity.PublicKey, bool) {
	if k.Revoked || k.Unreadable || len(k.Successors) != 1 {
		return identity.PublicKey{}, false
	}
	return k.Successors[0], true
}

// IssuerKeys gives the facts about any key, by the log of one member.
type IssuerKeys func(identity.PublicKey) IssuerKey

// Line returns a key and then, in order, each key that inherits the trust in it.
// Only the last can have revoked itself.
func (facts IssuerKeys) Line(key identity.PublicKey) []identity.PublicKey {
	line := []identity.PublicKey{key}
	for {
		heir, ok := facts(line[len(line)-1]).heir()
		if !ok || slices.Contains(line, heir) {
			return line
		}
		line = append(line, heir)
	}
}

// Predecessors returns every other key whose [IssuerKeys.Line] has key, the nearest first.
func (facts IssuerKeys) Predecessors(key identity.PublicKey) []identity.PublicKey {
	found := []identity.PublicKey{key}
	for i := 0; i < len(found); i++ {
		for _, earlier := range facts(found[i]).Predecessors {
			if _, ok := facts(earlier).heir(); ok && !slices.Contains(found, earlier) {
				found = append(found, earlier)
			}
		}
	}
	return found[1:]
}
