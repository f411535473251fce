package keyring

import (
	"errors"
	"fmt"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// ErrExpired is wrapped by the refusal to sign with a key that is over a year old.
var ErrExpired = errors.New("expired")

// Age is where a key stands in its year.
type Age string

// The ages of a key.
const (
	Fresh   Age = "ok"
	Due     Age = "due"     // over 330 days: it should be rotated
	Expired Age = "expired" // over 365 days: it signs only its rotation or revocation
)

// RotateBy returns the last moment at which the current key signs.
func (u *User) RotateBy() time.Time { return u.createdAt.Add(expiresAfter) }

// Age judges the current key.
func (u *User) Age(now time.Time) Age {
	switch age := now.Sub(u.createdAt); {
	case age > expiresAfter, age < -clockSlack:
		return Expired
	case age > dueAfter:
		return Due
	}
	return Fresh
}

// CheckAge returns an error that wraps [ErrExpired] if the key is [Expired].
func (u *User) CheckAge(now time.Time) error {
	if u.Age(now) != Expired {
		return nil
	}
	if u.createdAt.After(now) {
		return fmt.Errorf("the key of %s is dated %s, in the future, and counts as one that %w; check the clock, or rotate it", u.id, u.createdAt.Format(time.DateOnly), ErrExpired)
	}
	return fmt.Errorf("the key of %s %w on %s, a year after it was made; rotate it before signing", u.id, ErrExpired, u.RotateBy().Format(time.DateOnly))
}

// SigningKey is [User.Key] for a key that passes [User.CheckAge].
func (u *User) SigningKey(now time.Time) (*identity.PrivateKey, error) {
	if err := u.CheckAge(now); err != nil {
		return nil, err
	}
	return u.Key()
}
