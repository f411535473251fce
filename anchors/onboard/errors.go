package onboard

import (
	"errors"
	"fmt"
)

// The kinds of refusal.
var (
	// ErrInvalid is a request that no evidence could make good.
	ErrInvalid = errors.New("invalid")
	// ErrUnverified is evidence that was checked and does not hold.
	ErrUnverified = errors.New("unverified")
	// ErrUnavailable says nothing of the evidence: it could not be checked.
	ErrUnavailable = errors.New("unavailable")
	// ErrTooMany asks the caller to wait for earlier visits to end.
	ErrTooMany = errors.New("too many")
)

// refusal is a sentence for the caller, of one kind. It wraps no other error,
// since those of libraries quote what they were sent.
type refusal struct {
	kind error
	text string
}

func refuse(kind error, format string, args ...any) error {
	return &refusal{kind, fmt.Sprintf(format, args...)}
}

func (r *refusal) Error() string { return r.text }
func (r *refusal) Unwrap() error { return r.kind }
