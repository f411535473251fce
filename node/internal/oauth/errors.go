package oauth

import (
	"errors"
	"fmt"
)

// Code is an error of RFC 6749, or of RFC 8707 for a target.
type Code string

// The codes with which a request is refused.
const (
	InvalidRequest       Code = "invalid_request"
	InvalidClient        Code = "invalid_client"
	UnauthorizedClient   Code = "unauthorized_client"
	UnsupportedGrantType Code = "unsupported_grant_type"
	InvalidScope         Code = "invalid_scope"
	InvalidTarget        Code = "invalid_target"
	// Unavailable stands for any error that is not a [Refusal].
	Unavailable Code = "temporarily_unavailable"
)

// Refusal is a no that is the client's doing. Its text names no rule of a service.
type Refusal struct {
	Code Code
	Text string
}

func (r *Refusal) Error() string { return r.Text }

func refuse(code Code, format string, args ...any) error {
	return &Refusal{code, fmt.Sprintf(format, args...)}
}

// CodeOf returns the code under which a client learns of an error.
func CodeOf(err error) Code {
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Code
	}
	return Unavailable
}

var (
	// ErrInvalidToken is wrapped by every error of [Server.Verify].
	ErrInvalidToken = errors.New("the access token is not valid")
	// ErrTooManyKeys refuses a rotation until the tokens of an earlier one have ended.
	ErrTooManyKeys = fmt.Errorf("the keys of %d rotations still have live tokens, which is the limit", maxRetired)
)

func invalidToken(format string, args ...any) error {
	return fmt.Errorf("%w: it %s", ErrInvalidToken, fmt.Sprintf(format, args...))
}
