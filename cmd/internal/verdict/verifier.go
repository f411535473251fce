package verdict

import (
	"context"
	"errors"
	"net/url"
	"time"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/node/client"
)

// retries is how many seconds one question waits out a rate limit.
const retries = 3

// Verifier judges the entries of a file, one at a time.
type Verifier struct {
	Trust anchors.Trust
	// Registry, if set, is asked about revocations.
	Registry *client.Client
	// RequireOnline passes only what the registry says is not revoked.
	RequireOnline bool

	// unreachable is kept, so that a dead registry is waited for only once.
	unreachable error
}

// Judge checks an entry's signature, expiry and issuer, and then its revocation.
// If ctx ends meanwhile, the registry counts as silent: discard that verdict.
func (v *Verifier) Judge(ctx context.Context, entry anchors.Entry) Verdict {
	result := Verdict{Line: entry.Line, Revocation: notChecked}
	if entry.Err != nil {
		result.Error = entry.Err.Error()
		return result
	}
	a := entry.Attestation
	result.AnchorID, result.Type, result.DisplayName = a.ID.String(), a.Type, a.DisplayName
	if err := v.Trust.Verify(a, time.Now()); err != nil {
		result.Error = err.Error()
		return result
	}
	var doubt string
	result.Revocation, doubt = revocationOf(entry.Revoked, v.ask(ctx, a))
	if result.Valid = result.Revocation.passes(v.RequireOnline); result.Valid {
		result.Warning = doubt
	} else {
		result.Error = doubt
	}
	return result
}

// ask returns nil if there is no registry.
func (v *Verifier) ask(ctx context.Context, a *anchors.Attestation) *answer {
	if v.Registry == nil {
		return nil
	}
	for tries := 0; v.unreachable == nil; tries++ {
		status, err := v.Registry.AnchorStatus(ctx, a)
		if _, ok := errors.AsType[*url.Error](err); ok {
			v.unreachable = err
		}
		if refused.Code(err) != "rate_limited" || tries == retries {
			return &answer{status, err}
		}
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
	}
	return &answer{err: v.unreachable}
}
