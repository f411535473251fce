package anchors

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/idmesh/idmesh/identity"
)

// The reasons not to believe an authentic attestation.
var (
	ErrExpired    = errors.New("the attestation has expired")
	ErrUntrusted  = errors.New("the issuer is not trusted")
	ErrOutOfScope = errors.New("the issuer is not trusted for this type of anchor")
)

// Trust is the issuers that a verifier believes. If a key is listed twice, its
// scopes add up.
type Trust []Issuer

// Allows reports whether t believes the issuer's anchors of one type.
func (t Trust) Allows(issuer identity.PublicKey, typ Type) bool {
	return !issuer.IsZero() && slices.ContainsFunc(t, func(i Issuer) bool {
		return i.Key == issuer && (i.Scopes == nil || slices.Contains(i.Scopes, typ))
	})
}

// Verify says whether to believe a at the given time. The error wraps
// [ErrExpired], [ErrUntrusted] or [ErrOutOfScope], the first that applies.
// Whether a was revoked is for a registry to say.
func (t Trust) Verify(a *Attestation, now time.Time) error {
	switch {
	case a.Expired(now):
		return fmt.Errorf("%w: it ended at %s", ErrExpired, a.ExpiresAt.UTC().Format(time.RFC3339))
	case t.Allows(a.Issuer, a.Type):
		return nil
	case slices.ContainsFunc(t, func(i Issuer) bool { return i.Key == a.Issuer }):
		return fmt.Errorf("%w: the scopes of %s leave out %.60q", ErrOutOfScope, a.Issuer.Base58(), a.Type)
	}
	return fmt.Errorf("%w: %s is not among the trusted issuers", ErrUntrusted, a.Issuer.Base58())
}
