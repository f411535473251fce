package apikey

import (
	"time"

	"github.com/idmesh/idmesh/p2p/journal"
)

// ErrExpired is the error of [Store.Check] for a key whose time is up. It wraps
// [ErrUnknown], so whatever ends when a key is revoked also ends when it expires.
var ErrExpired error = expiredError{}

type expiredError struct{}

func (expiredError) Error() string { return "the API key has expired" }
func (expiredError) Unwrap() error { return ErrUnknown }

// sweeping returns changes that delete keys which expired long ago. They are committed
// with each new key that expires, so such keys cannot pile up. It reads every key, and
// so does its work only now and then.
func (s *Store) sweeping(now time.Time) ([]journal.Change, error) {
	if now.Sub(time.UnixMilli(s.swept.Load())) < sweepInterval {
		return nil, nil
	}
	_, deletions, err := s.matching(func(k Key) bool { return k.Scope.expired(now.Add(-keepExpired)) })
	if len(deletions) > sweepBatch {
		return deletions[:sweepBatch], err
	}
	s.swept.Store(now.UnixMilli())
	return deletions, err
}
