package login

import (
	"errors"
	"fmt"
)

// The kinds of refusal.
var (
	ErrInvalid   = errors.New("invalid")
	ErrChallenge = errors.New("bad challenge")
	ErrUnproven  = errors.New("not authenticated")
	ErrDenied    = errors.New("denied")
	ErrNoChain   = errors.New("the chain gave no answer")
)

// refusal is a sentence for the caller that matches one kind.
type refusal struct {
	error
	kind error
}

func refuse(kind error, format string, args ...any) error {
	return refusal{fmt.Errorf(format, args...), kind}
}

func (r refusal) Is(target error) bool { return target == r.kind }
