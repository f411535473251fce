package access

import (
	"errors"

	"github.com/idmesh/idmesh/internal/refusal"
)

// The two kinds of no. Their texts name no rule, so they can be shown to the caller.
// Any other error of a decision means that the node cannot tell.
var (
	// ErrInactive means that a key is unknown, or does not speak for the agent now.
	ErrInactive = errors.New("the key is not the active key of an agent")
	// ErrNotAllowed means that the keys are good, but the service does not let the agent in.
	ErrNotAllowed = errors.New("the agent may not use this service")
)

// The errors of saving, finding and removing a service.
var (
	ErrInvalid   = errors.New("invalid")
	ErrNoService = errors.New("no such service")
	ErrConflict  = errors.New("conflict")
)

func refuse(kind error, format string, args ...any) error {
	return refusal.New(kind, format, args...)
}
