package apikey

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/idmesh/idmesh/p2p/journal"
)

// pactDefault is the key of a Pact registry that was given none. It is in Pact's
// manual, so it keeps nobody out.
const pactDefault = "dev-api-key"

const adoptedNote = "REGISTRY_API_KEY"

// Hash is all that is kept of a key.
type Hash [sha256.Size]byte

// ParseForeign checks the API key of a Pact registry, for an API that listens
// on loopback only or not. Neither the warning nor an error quotes it.
func ParseForeign(secret string, loopback bool) (hash Hash, warning string, err error) {
	switch secret = strings.TrimSpace(secret); {
	case secret == "" || len(secret) > maxAdopted || strings.ContainsFunc(secret, unicode.IsControl):
		return hash, "", fmt.Errorf("%w API key: it must be one line of 1 to %d bytes", ErrInvalid, maxAdopted)
	case secret == pactDefault && !loopback:
		return hash, "", fmt.Errorf("%w API key: it is Pact's well-known default, and the API listens beyond loopback; choose another", ErrInvalid)
	case secret == pactDefault:
		warning = "the API key is Pact's well-known default, so any program on this machine or behind its proxy can issue and revoke anchors"
	case len(secret) < minAdopted:
		warning = "the API key is short enough to be guessed; replace it with one from `idmesh apikey create --scope issuer`"
	}
	return sha256.Sum256([]byte(secret)), warning, nil
}

// ServeLoopbackOnly says that only this machine can reach the API. Until then
// Pact's default key opens nothing, even if it was adopted in an earlier run.
func (s *Store) ServeLoopbackOnly() { s.loopback.Store(true) }

// LoopbackOnly reports whether [Store.ServeLoopbackOnly] was called.
func (s *Store) LoopbackOnly() bool { return s.loopback.Load() }

// Adopt gives a Pact registry's key the issuer scope. Such a registry has one
// key, so the one that was adopted before stops working. A key that the store
// made itself keeps its scope.
func (s *Store) Adopt(hash Hash, now time.Time) (Key, error) {
	s.adopting.Lock()
	defer s.adopting.Unlock()
	name, entry := string(hash[:]), saved{Scope: Scope{Issuer: true}.String(), Note: adoptedNote, Created: now.UnixMilli(), Adopted: true}
	var changes []journal.Change
	known := false
	err := s.journal.Read(func(snap *journal.Snapshot) error {
		for other, e := range journal.Each[saved](snap, table, "") {
			if other == name {
				entry, known = e, true
			} else if e.Adopted {
				changes = append(changes, table.Delete(other))
			}
		}
		return nil
	})
	if err != nil {
		return Key{}, err
	}
	if !known {
		changes = append(changes, table.Put(name, entry))
	}
	return entry.key(name), s.journal.Append(nil, changes...)
}
