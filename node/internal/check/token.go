package check

import (
	"context"
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/access"
)

// checkToken takes an access token, or a token of /v1/login.
func (c *Checker) checkToken(ctx context.Context, service *access.Service, text string) (Admission, error) {
	// The count is read first, so that a withdrawal during the check ends the ticket.
	withdrawals, _ := c.o.OAuth.Withdrawals()
	token, err := c.o.OAuth.Verify(text, service)
	if err != nil && c.namesLoginKey(text) {
		return c.checkLoginToken(ctx, service, text)
	}
	if err != nil {
		return Admission{}, err
	}
	d, err := c.o.OAuth.Decide(ctx, token, service)
	return Admission{Decision: d, TokenExpires: token.Expires, grantsEnd: token.GrantsEnd, withdrawals: &withdrawals}, err
}

// namesLoginKey only picks the verifier whose refusal will make sense to the caller.
func (c *Checker) namesLoginKey(text string) bool {
	encoded, _, _ := strings.Cut(text, ".")
	header, _ := base64.RawURLEncoding.DecodeString(encoded)
	return strings.Contains(string(header), c.o.LoginKey.DID())
}

// checkLoginToken gives all the scopes of the agent, since such a token names none.
func (c *Checker) checkLoginToken(ctx context.Context, service *access.Service, text string) (Admission, error) {
	pass, err := identity.VerifyPass(text, service.Audience, c.o.Now(), c.o.LoginKey)
	if err != nil {
		return Admission{}, fmt.Errorf("%w: %w", ErrToken, err)
	}
	caller, err := parseCaller(pass.Agent.String()+"@"+pass.Home, pass.Subject)
	if err != nil {
		return Admission{}, fmt.Errorf("%w: it is not about an agent", ErrToken)
	}
	d, err := c.o.Access.Decide(ctx, service, caller)
	return Admission{Decision: d, TokenExpires: pass.Expires}, err
}

func parseCaller(subject, did string) (access.Caller, error) {
	key, err := identity.ParsePublicKey(did)
	if err != nil {
		return access.Caller{}, err
	}
	return access.ParseSubject(subject, key)
}
