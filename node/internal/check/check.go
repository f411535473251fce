// Package check answers a proxy that asks whether to pass a request on to a service.
//
// [Checker.Check] finds out who sent the request, from its token or its signature, and
// puts the question to package access. [Checker.Recheck] asks it again later, for a
// stream that is still open. Until the answer is yes, nothing is written or kept.
package check

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
	"github.com/idmesh/idmesh/node/internal/httpsig"
	"github.com/idmesh/idmesh/node/internal/oauth"
	"github.com/idmesh/idmesh/node/internal/once"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// The refusals, besides those of [oauth.Server.Verify] and [access.Services.Decide].
// All can be shown to the caller.
var (
	ErrNoCredential = errors.New("this service needs a Bearer token or a signed request")
	ErrToken        = errors.New("the token is not accepted")
	ErrSignature    = errors.New("the signed request is not accepted")
	ErrTicket       = errors.New("the ticket is not one that this node gave for this service")
	ErrScope        = errors.New("the caller lacks a scope")
)

// Options are the arguments of [New].
type Options struct {
	Access   *access.Services
	OAuth    *oauth.Server
	Once     *once.Store
	Registry *registry.Registry
	LoginKey identity.PublicKey   // signs the tokens of /v1/login
	NodeKey  *identity.PrivateKey // the key of tickets is derived from it
	Now      func() time.Time
}

// Checker is safe for concurrent use.
type Checker struct {
	o         Options
	ticketKey []byte
}

// New returns a checker.
func New(o Options) *Checker { return &Checker{o, deriveTicketKey(o.NodeKey)} }

// Admission is a yes, with the scopes that the credential carries.
type Admission struct {
	access.Decision
	// TokenExpires is set if the credential was a token, and Covered if it was a signature.
	TokenExpires time.Time
	Covered      []string

	grantsEnd   time.Time // zero unless the caller is a delegate
	withdrawals *uint64   // see [ticket.Withdrawals]
}

// Check decides about the request whose headers a proxy has sent. If scope is not empty,
// the caller must have it. A request with both a token and a signature goes by the token.
func (c *Checker) Check(ctx context.Context, service *access.Service, scope string, header http.Header) (Admission, error) {
	authorization := header["Authorization"]
	if len(authorization) > 1 { // the service might read another than the one that was checked
		return Admission{}, fmt.Errorf("%w: the request has %d Authorization headers", ErrToken, len(authorization))
	}
	if len(authorization) == 1 {
		if scheme, token, _ := strings.Cut(authorization[0], " "); strings.EqualFold(scheme, "Bearer") {
			a, err := c.checkToken(ctx, service, strings.TrimSpace(token))
			return a.requiring(scope, err)
		}
	}
	if httpsig.IsSigned(header) {
		return c.checkSignature(ctx, service, scope, header)
	}
	return Admission{}, ErrNoCredential
}

// requiring passes on the outcome of a decision, but refuses a yes that lacks scope.
func (a Admission) requiring(scope string, err error) (Admission, error) {
	if err == nil && scope != "" && !a.Grants(scope) {
		err = fmt.Errorf("%w: this needs %.100q", ErrScope, scope)
	}
	if err != nil {
		return Admission{}, err
	}
	return a, nil
}
