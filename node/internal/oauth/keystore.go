package oauth

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/p2p/journal"
)

// keyTable has one entry, the [keyRing].
const keyTable journal.Table = "oauth"

const (
	ringEntry    = "keys"
	vaultContext = "oauth"
)

// generation is a key for each algorithm. They are made and retired together, so a
// service can change its algorithm to a key that verifiers already have.
type generation struct {
	Sealed [][]byte `cbor:"1,keyasint"`
	// Longest is the life of the longest token that it may have signed.
	Longest time.Duration `cbor:"2,keyasint,omitempty"`
	// Until is set when it is retired: by then its tokens have ended. In Unix seconds.
	Until int64 `cbor:"3,keyasint,omitempty"`

	keys []*key
}

func (g generation) isOver(now time.Time) bool { return g.Until != 0 && now.Unix() >= g.Until }

func (g generation) find(id string) *key {
	if i := slices.IndexFunc(g.keys, func(k *key) bool { return k.id == id }); i >= 0 {
		return g.keys[i]
	}
	return nil
}

// keyRing is all the keys at one moment. It never changes.
type keyRing struct {
	Current generation `cbor:"1,keyasint"`
	// Next is published before it signs. Verifiers keep a copy of the keys, and many
	// will not fetch it again at once for a token that they cannot verify.
	Next    generation   `cbor:"2,keyasint"`
	Retired []generation `cbor:"3,keyasint,omitempty"`
	// Withdrawals counts the rotations of compromised keys.
	Withdrawals uint64 `cbor:"4,keyasint,omitempty"`

	withdrawn chan struct{} // closed by the next such rotation
}

func (r *keyRing) generations() []generation {
	return append([]generation{r.Current, r.Next}, r.Retired...)
}

// published returns the generations that verifiers should know.
func (r *keyRing) published(now time.Time) []generation {
	return slices.DeleteFunc(r.generations(), func(g generation) bool { return g.isOver(now) })
}

// find returns a key whose tokens may be live, or nil.
func (r *keyRing) find(id string, now time.Time) *key {
	found := r.Current.find(id)
	for i := 0; found == nil && i < len(r.Retired); i++ {
		if !r.Retired[i].isOver(now) {
			found = r.Retired[i].find(id)
		}
	}
	return found
}

// rotated returns the ring in which Next signs, with fresh behind it.
func (r *keyRing) rotated(fresh generation, now time.Time) (keyRing, error) {
	retired := slices.DeleteFunc(slices.Clone(r.Retired), func(g generation) bool { return g.isOver(now) })
	if old := r.Current; old.Longest > 0 {
		old.Until = now.Add(old.Longest + retirementMargin).Unix()
		retired = append(retired, old)
	}
	if len(retired) > maxRetired {
		return keyRing{}, ErrTooManyKeys
	}
	return keyRing{Current: r.Next, Next: fresh, Retired: retired, Withdrawals: r.Withdrawals, withdrawn: r.withdrawn}, nil
}

// keyStore keeps the ring in the journal, and so in backups. It makes no key until
// one is needed, since making an RSA key takes longer than starting a node.
type keyStore struct {
	journal *journal.Journal
	vault   *vault.Vault
	now     func() time.Time

	changing sync.Mutex
	ring     atomic.Pointer[keyRing] // never nil, but empty at first
}

func openKeyStore(j *journal.Journal, v *vault.Vault, now func() time.Time) (*keyStore, error) {
	s := &keyStore{journal: j, vault: v, now: now}
	var r keyRing
	if err := j.Read(func(snap *journal.Snapshot) error {
		r, _ = journal.Get[keyRing](snap, keyTable, ringEntry)
		return nil
	}); err != nil {
		return nil, err
	}
	all := r.generations()
	for i := range all {
		if err := s.unseal(&all[i]); err != nil {
			return nil, fmt.Errorf("opening the keys that sign access tokens: %w", err)
		}
	}
	s.ring.Store(&keyRing{all[0], all[1], all[2:], r.Withdrawals, make(chan struct{})})
	return s, nil
}

func (s *keyStore) unseal(g *generation) error {
	for _, sealed := range g.Sealed {
		secret, err := s.vault.Unseal(vaultContext, ringEntry, sealed)
		if err != nil {
			return err
		}
		k, err := parseKey(secret)
		if clear(secret); err != nil {
			return err
		}
		g.keys = append(g.keys, k)
	}
	return nil
}

func (s *keyStore) generate() (g generation, _ error) {
	for _, algorithm := range algorithms {
		secret, err := generateKey(algorithm)
		if err != nil {
			return g, err
		}
		g.Sealed = append(g.Sealed, s.vault.Seal(vaultContext, ringEntry, secret))
		clear(secret)
	}
	err := s.unseal(&g)
	return g, err
}

// commit fills the places in r that have no keys, and makes it the ring once it is on
// the disk. The caller holds s.changing.
func (s *keyStore) commit(r keyRing) (_ *keyRing, err error) {
	for _, g := range []*generation{&r.Current, &r.Next} {
		if g.keys == nil {
			longest := g.Longest
			if *g, err = s.generate(); err != nil {
				return nil, err
			}
			g.Longest = longest
		}
	}
	if err := s.journal.Append(nil, keyTable.Put(ringEntry, r)); err != nil {
		return nil, err
	}
	s.ring.Store(&r)
	return &r, nil
}

// ready returns a ring that has keys, and knows that its current ones may sign a token
// that lasts for life. That takes a write only the first time.
func (s *keyStore) ready(life time.Duration) (*keyRing, error) {
	isReady := func(r *keyRing) bool { return r.Current.keys != nil && r.Current.Longest >= life }
	if r := s.ring.Load(); isReady(r) {
		return r, nil
	}
	s.changing.Lock()
	defer s.changing.Unlock()
	r := *s.ring.Load()
	if isReady(&r) {
		return &r, nil
	}
	r.Current.Longest = life
	return s.commit(r)
}

// signer returns the key for the tokens of a service.
func (s *keyStore) signer(service *access.Service) (*key, error) {
	r, err := s.ready(service.TokenLife)
	if err != nil {
		return nil, err
	}
	return r.Current.keys[slices.Index(algorithms, service.TokenAlg)], nil
}

// rotate retires the current keys. If they are compromised it forgets every key, as
// all of them were kept in one place.
func (s *keyStore) rotate(compromised bool) (*keyRing, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	if compromised {
		old := s.ring.Load()
		r, err := s.commit(keyRing{Withdrawals: old.Withdrawals + 1, withdrawn: make(chan struct{})})
		if err == nil {
			close(old.withdrawn)
		}
		return r, err
	}
	// The slow part comes first, as the old keys go on signing meanwhile.
	fresh, err := s.generate()
	if err != nil {
		return nil, err
	}
	r, err := s.ring.Load().rotated(fresh, s.now())
	if err != nil {
		return nil, err
	}
	return s.commit(r)
}
