package base

import (
	"context"
	"errors"

	"github.com/idmesh/idmesh/chain"
)

// attest sends each queued attestation in a transaction of its own.
func (r *round) attest(ctx context.Context) error {
	for job := range r.queued(chain.KindAttest) {
		if err := r.attestOne(ctx, job); err != nil {
			return err
		}
	}
	return nil
}

func (r *round) attestOne(ctx context.Context, job *chain.Job) error {
	token, err := r.tokenOf(ctx, job)
	if errors.Is(err, ErrNoToken) {
		return nil // the RPC lags, or the mint is about to be undone
	}
	if err != nil {
		return err
	}
	job.TokenID = token.ID.String()
	a := job.Attestation
	done, err := ask(ctx, r.client, r.toContract(idnft.PackAttested(token.ID, a.Anchor)), r.head.tag(), idnft.UnpackAttested)
	switch {
	case err != nil:
		return err
	case done:
		return r.sight(job, chain.Confirmed)
	case token.Revoked:
		return r.fail(job, "the token is revoked")
	}
	m := r.toContract(idnft.PackAttest(job.Agent.String(), a.Anchor, a.Issuer))
	gas, err := r.client.estimate(ctx, m, r.head.tag())
	if err != nil {
		return r.explainRole(err)
	}
	return r.launch(ctx, m, gas, job)
}
