// Package apikey keeps a node's API keys, as hashes, each with a scope.
package apikey

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/p2p/journal"
)

// table maps the SHA-256 of a key to its saved form. A key that the node made has
// 128 random bits, so a slow hash would add nothing.
const table journal.Table = "apikeys"

const (
	prefix = "idm_"
	idSize = 6 // bytes of the hash that name a key
)

// Errors of this package.
var (
	ErrUnknown = errors.New("no such API key")
	ErrInvalid = errors.New("invalid")
	ErrEnded   = errors.New("has ended")
)

// Key describes an API key.
type Key struct {
	ID        string
	Scope     Scope
	Note      string
	CreatedAt time.Time
	Held      bool // see [Store.Hold]
}

type saved struct {
	Scope   string `cbor:"1,keyasint"`
	Note    string `cbor:"2,keyasint,omitempty"`
	Created int64  `cbor:"3,keyasint"`
	Adopted bool   `cbor:"4,keyasint,omitempty"`
	Held    bool   `cbor:"5,keyasint,omitempty"`

	KeyLife registry.KeyLife `cbor:"6,keyasint,omitzero"`
	Expires int64            `cbor:"7,keyasint,omitempty"` // Unix milliseconds, like Created
}

// key gives a scope that it cannot read no powers.
func (s saved) key(hash string) Key {
	scope, err := ParseScope(s.Scope)
	if err == nil {
		scope.KeyLife = s.KeyLife
		if s.Expires != 0 {
			scope.Expires = time.UnixMilli(s.Expires).UTC()
		}
	}
	return Key{hex.EncodeToString([]byte(hash[:idSize])), scope, s.Note, time.UnixMilli(s.Created).UTC(), s.Held}
}

func hashOf(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return string(sum[:])
}

// Store is safe for concurrent use.
type Store struct {
	journal  *journal.Journal
	registry *registry.Registry
	local    string // the hash of the admin key that lasts as long as the Store

	loopback atomic.Bool // see [Store.ServeLoopbackOnly]
	adopting sync.Mutex
	swept    atomic.Int64 // when expired keys were last deleted, in Unix milliseconds

	good *lru.Cache[string, goodKey] // by hash
}

// goodKey is a key that was found good, and stays so until it expires or its trail changes.
type goodKey struct {
	scope Scope
	trail journal.Trail
}

// Open returns the store, and an admin key for this run alone, which is never
// written to the journal.
func Open(j *journal.Journal, r *registry.Registry) (s *Store, localKey string) {
	localKey = prefix + rand.Text()
	good, _ := lru.New[string, goodKey](maxGoodKeys) // fails only on a size below 1
	s = &Store{journal: j, registry: r, local: hashOf(localKey), good: good}
	r.OnRevoke(s.voiding)
	return s, localKey
}

// Create returns a new key and its secret.
func (s *Store) Create(scope Scope, note string, now time.Time) (Key, string, error) {
	if len(note) > maxNote {
		return Key{}, "", fmt.Errorf("%w note: it is %d bytes; the limit is %d", ErrInvalid, len(note), maxNote)
	}
	err := s.journal.Read(func(snap *journal.Snapshot) error {
		if s.void(snap, scope) {
			return fmt.Errorf("agent %q %w, so no API key works for it; use another agent id", scope.Agent, ErrEnded)
		}
		return nil
	})
	if err != nil {
		return Key{}, "", err
	}
	secret := prefix + rand.Text()
	entry := saved{Scope: scope.String(), Note: note, Created: now.UnixMilli(), KeyLife: scope.KeyLife}
	var changes []journal.Change
	if !scope.Expires.IsZero() {
		entry.Expires = scope.Expires.UnixMilli()
		if changes, err = s.sweeping(now); err != nil {
			return Key{}, "", err
		}
	}
	return entry.key(hashOf(secret)), secret, s.journal.Append(nil, append(changes, table.Put(hashOf(secret), entry))...)
}

// Holder returns what identifies the holder of a secret across restarts. That is
// the secret itself, except for the admin key of each run.
func (s *Store) Holder(secret string) string {
	if hashOf(secret) == s.local {
		return "the home's user"
	}
	return "key " + secret
}

// Check returns the scope of a secret. One whose scope only a later version can
// read gives [ErrUnknown] too, since any known key may read.
func (s *Store) Check(secret string) (scope Scope, err error) {
	hash := hashOf(secret)
	if subtle.ConstantTimeCompare([]byte(hash), []byte(s.local)) == 1 {
		return Scope{Admin: true}, nil
	}
	if secret == pactDefault && !s.loopback.Load() {
		return Scope{}, ErrUnknown
	}
	return s.checkStored(hash)
}

// Ref returns a name for a key, which is safe to store with work that the key asks
// for. It is empty for no key, and for the one of this run, which is never revoked.
func (s *Store) Ref(secret string) string {
	if secret == "" || hashOf(secret) == s.local {
		return ""
	}
	return hex.EncodeToString([]byte(hashOf(secret)))
}

// CheckRef returns the error that [Store.Check] would, for a [Store.Ref].
func (s *Store) CheckRef(ref string) error {
	hash, err := hex.DecodeString(ref)
	if err == nil && ref != "" {
		_, err = s.checkStored(string(hash))
	}
	return err
}

func (s *Store) checkStored(hash string) (scope Scope, err error) {
	if key, ok := s.good.Get(hash); ok && s.journal.Unchanged(key.trail) && !key.scope.expired(time.Now()) {
		return key.scope, nil
	}
	var trail journal.Trail
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		snap.BeginTrail()
		entry, ok := journal.Get[saved](snap, table, hash)
		if scope = entry.key(hash).Scope; !ok || scope == (Scope{}) || s.void(snap, scope) {
			return ErrUnknown
		}
		trail = snap.Trail()
		switch {
		case scope.expired(time.Now()):
			return ErrExpired
		case entry.Held:
			return ErrHeld
		}
		return nil
	})
	if err != nil {
		return Scope{}, err
	}
	s.good.Add(hash, goodKey{scope, trail})
	return scope, nil
}

// matching returns the keys that pass a test, and the changes that delete them.
func (s *Store) matching(test func(Key) bool) (keys []Key, deletions []journal.Change, err error) {
	err = s.journal.Read(func(snap *journal.Snapshot) error {
		for hash, entry := range journal.Each[saved](snap, table, "") {
			if key := entry.key(hash); test(key) {
				keys, deletions = append(keys, key), append(deletions, table.Delete(hash))
			}
		}
		return nil
	})
	return keys, deletions, err
}

// List returns every stored key that is not void, the oldest first.
func (s *Store) List() (keys []Key, _ error) {
	err := s.journal.Read(func(snap *journal.Snapshot) error {
		for hash, entry := range journal.Each[saved](snap, table, "") {
			if key := entry.key(hash); !s.void(snap, key.Scope) {
				keys = append(keys, key)
			}
		}
		return nil
	})
	slices.SortFunc(keys, func(a, b Key) int { return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.ID, b.ID)) })
	return keys, err
}

// Revoke deletes the key with an id.
func (s *Store) Revoke(id string) (Key, error) {
	keys, deletions, err := s.matching(func(k Key) bool { return strings.EqualFold(k.ID, id) })
	if err != nil {
		return Key{}, err
	}
	if len(keys) == 0 {
		// What was given may be a secret, so it is not repeated.
		return Key{}, fmt.Errorf("%w: give the id that the list of keys shows", ErrUnknown)
	}
	return keys[0], s.journal.Append(nil, deletions...)
}
