package enrolment

import (
	"errors"
	"fmt"
)

// The kinds of refusal, besides those of package registry. After any of them nothing
// has been written.
var (
	ErrInvalid     = errors.New("invalid enrolment rule")
	ErrNotFound    = errors.New("there is no such enrolment rule")
	ErrBadToken    = errors.New("the token is refused")
	ErrDenied      = errors.New("the workload may not enrol")
	ErrAmbiguous   = errors.New("several enrolment rules take the token")
	ErrUnavailable = errors.New("the keys of the token's issuer cannot be fetched; `idmesh enrolment list` at the node says why")
	ErrBusy        = errors.New("too many requests are waiting for the keys of the token's issuer")
)

func refuse(kind error, format string, args ...any) error {
	return fmt.Errorf("%w: %s", kind, fmt.Sprintf(format, args...))
}
