package onboard

import (
	"errors"

	"github.com/idmesh/idmesh/internal/refusal"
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

func refuse(kind error, format string, args ...any) error {
	return refusal.New(kind, format, args...)
}
