package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/apikey"
	"github.com/idmesh/idmesh/node/internal/budget"
	"github.com/idmesh/idmesh/node/internal/enrolment"
	"github.com/idmesh/idmesh/node/internal/idempotency"
	"github.com/idmesh/idmesh/node/internal/login"
	"github.com/idmesh/idmesh/node/internal/once"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/node/internal/witness"
	"github.com/idmesh/idmesh/node/wire"
	"github.com/idmesh/idmesh/p2p"
	"github.com/idmesh/idmesh/p2p/journal"
	"github.com/idmesh/idmesh/p2p/root"
)

// httpError is a refusal that is already in HTTP's terms.
type httpError struct {
	status     int
	code, text string
}

func (e *httpError) Error() string { return e.text }

func problem(status int, code, format string, args ...any) error {
	return &httpError{status, code, fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) error {
	return problem(http.StatusBadRequest, "invalid", format, args...)
}

// statuses maps the errors of the packages below to HTTP.
var statuses = []struct {
	status int
	code   string
	errs   []error
}{
	{http.StatusBadRequest, "invalid", []error{registry.ErrInvalid, apikey.ErrInvalid, journal.ErrLabel, idempotency.ErrInvalid}},
	{http.StatusUnprocessableEntity, "idempotency_key_reused", []error{idempotency.ErrReused}},
	{http.StatusUnauthorized, "key_held", []error{apikey.ErrHeld}},
	{http.StatusInsufficientStorage, "disk_full", []error{journal.ErrDiskFull}},
	{http.StatusForbidden, "forbidden", []error{registry.ErrForbidden, identity.ErrSignature, journal.ErrNoAuthority}},
	{http.StatusNotFound, "not_found", []error{registry.ErrNotFound, apikey.ErrUnknown, journal.ErrNoMember}},
	{http.StatusConflict, "already_registered", []error{registry.ErrRegistered}},
	{http.StatusConflict, "already_rotated", []error{registry.ErrRotated}},
	{http.StatusBadRequest, "invalid", []error{root.ErrInvalid}},
	{http.StatusForbidden, "forbidden", []error{root.ErrSignatures}},
	{http.StatusConflict, "conflict", []error{root.ErrNotNext}},
	{http.StatusConflict, "older_member", []error{p2p.ErrOlderMember}},
	{http.StatusConflict, "already_recovered", []error{registry.ErrRecovered}},
	{http.StatusConflict, "not_home", []error{registry.ErrNotHome}},
	{http.StatusConflict, "ambiguous", []error{journal.ErrAmbiguous}},
	{http.StatusConflict, "conflict", []error{registry.ErrConflict, apikey.ErrEnded, journal.ErrTaken, journal.ErrEjected, journal.ErrUnclearCut, p2p.ErrUnreachable}},
	{http.StatusRequestEntityTooLarge, "too_large", []error{journal.ErrTooLarge}},
	{http.StatusTooManyRequests, "rate_limited", []error{registry.ErrTooMany, once.ErrTooMany}},
	{http.StatusServiceUnavailable, "stale", []error{registry.ErrStale}},
	{http.StatusServiceUnavailable, "behind", []error{p2p.ErrBehind}},
	{http.StatusServiceUnavailable, "upgrade_required", []error{registry.ErrUpgrade}},
	{http.StatusServiceUnavailable, "not_member", []error{journal.ErrNotMember}},
	{http.StatusServiceUnavailable, "overloaded", []error{journal.ErrBusy, budget.ErrSpent}},
	{http.StatusServiceUnavailable, "unavailable", []error{journal.ErrClosed, journal.ErrIndexDamaged, context.Canceled, context.DeadlineExceeded}},

	{http.StatusBadRequest, "invalid", []error{enrolment.ErrInvalid}},
	{http.StatusUnauthorized, "bad_token", []error{enrolment.ErrBadToken}},
	{http.StatusForbidden, "forbidden", []error{enrolment.ErrDenied}},
	{http.StatusNotFound, "not_found", []error{enrolment.ErrNotFound}},
	{http.StatusConflict, "ambiguous", []error{enrolment.ErrAmbiguous}},
	{http.StatusConflict, "token_used", []error{registry.ErrTokenUsed}},
	{http.StatusConflict, "key_spent", []error{registry.ErrKeySpent}},
	{http.StatusServiceUnavailable, "overloaded", []error{enrolment.ErrBusy}},
	{http.StatusServiceUnavailable, "unavailable", []error{enrolment.ErrUnavailable}},

	{http.StatusBadRequest, "invalid", []error{login.ErrInvalid, secrets.ErrInvalid}},
	{http.StatusUnauthorized, "bad_challenge", []error{login.ErrChallenge}},
	{http.StatusUnauthorized, "unauthorized", []error{login.ErrUnproven}},
	{http.StatusForbidden, "forbidden", []error{login.ErrDenied}},
	{http.StatusForbidden, "reserved", []error{secrets.ErrReserved}},
	{http.StatusForbidden, "revoked", []error{secrets.ErrRevoked}},
	{http.StatusNotFound, "not_found", []error{secrets.ErrNotFound}},
	{http.StatusConflict, "conflict", []error{secrets.ErrConflict}},
	{http.StatusServiceUnavailable, "unavailable", []error{login.ErrNoChain}},

	{http.StatusConflict, "not_active", []error{witness.ErrNotActive}},
	{http.StatusTooManyRequests, "rate_limited", []error{witness.ErrTooMany}},
	{http.StatusServiceUnavailable, "too_few_witnesses", []error{witness.ErrTooFew}},

	{http.StatusBadRequest, "invalid", []error{access.ErrInvalid}},
	{http.StatusUnauthorized, "unauthorized", []error{access.ErrInactive}},
	{http.StatusForbidden, "forbidden", []error{access.ErrNotAllowed}},
	{http.StatusNotFound, "not_found", []error{access.ErrNoService}},
	{http.StatusConflict, "conflict", []error{access.ErrConflict}},
}

// describe returns nil for an error that is the node's own fault.
func describe(err error) *httpError {
	if known, ok := errors.AsType[*httpError](err); ok {
		return known
	}
	for _, row := range statuses {
		for _, kind := range row.errs {
			if errors.Is(err, kind) {
				return &httpError{row.status, row.code, err.Error()}
			}
		}
	}
	return nil
}

func (s *server) refuse(c *call, err error) (int, wire.Error) {
	e := describe(err)
	if e == nil {
		// The pattern is logged, not the URL, which may hold an API key.
		s.Logger.Error("serving a request", "route", c.Pattern, "error", err)
		e = &httpError{http.StatusInternalServerError, "internal", "the node failed; its log says why"}
	}
	switch e.status {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		c.w.Header().Set("Retry-After", "1")
	case http.StatusUnauthorized:
		c.w.Header().Set("WWW-Authenticate", "Bearer")
	}
	return e.status, wire.Error{Code: e.code, Error: e.text, Message: e.text, Detail: e.text}
}
