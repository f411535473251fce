// Package chaintest has what tests of the chain queue and its back ends share.
package chaintest

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/idmesh/idmesh/chain"
)

// Store is a [chain.Store] in memory. The zero value is empty and ready.
type Store struct {
	mu      sync.Mutex
	entries map[string][]byte
}

// Get implements [chain.Store].
func (s *Store) Get(key string) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return bytes.Clone(s.entries[key]), nil
}

// Scan implements [chain.Store].
func (s *Store) Scan(prefix, after string, limit int) ([]chain.Entry, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var found []chain.Entry
	for key, value := range s.entries {
		if strings.HasPrefix(key, prefix) && key > after {
			found = append(found, chain.Entry{Key: key, Value: bytes.Clone(value)})
		}
	}
	slices.SortFunc(found, func(a, b chain.Entry) int { return strings.Compare(a.Key, b.Key) })
	return found[:min(limit, len(found))], nil
}

// Write implements [chain.Store].
func (s *Store) Write(entries ...chain.Entry) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.entries == nil {
		s.entries = map[string][]byte{}
	}
	for _, e := range entries {
		if e.Value == nil {
			delete(s.entries, e.Key)
		} else {
			s.entries[e.Key] = bytes.Clone(e.Value)
		}
	}
	return nil
}

// Backup returns a copy of the store as it is now.
func (s *Store) Backup() *Store {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &Store{entries: maps.Clone(s.entries)}
}
