package base

import (
	"context"
	"errors"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

// burn sends one batch of revocations.
func (r *round) burn(ctx context.Context) error {
	if r.gathering(chain.KindBurn) {
		return nil
	}
	var batch []*chain.Job
	for job := range r.queued(chain.KindBurn) {
		if seen, ok := sighting(job); ok && seen.Number > r.finalized && job.TokenID == "" {
			continue
		}
		token, err := r.tokenOf(ctx, job)
		switch {
		case errors.Is(err, ErrNoToken) && job.TokenID != "" && !job.Recheck:
			continue // the RPC lags, or the mint is about to be undone
		case errors.Is(err, ErrNoToken):
			err = r.burnNothing(ctx, job)
		case err != nil:
		case job.Mint.Wallet != identity.Address{} && job.Mint.Wallet != token.Wallet:
			// A restored node gave out a name that it had forgotten. The token is
			// the earlier agent's.
			job.Status = chain.Final
			err = r.save(job)
		case token.Revoked:
			job.TokenID = token.ID.String()
			err = r.sight(job, chain.Confirmed)
		default:
			job.TokenID = token.ID.String()
			batch = append(batch, job)
		}
		if err != nil {
			return err
		}
		if len(batch) == maxBatch {
			break
		}
	}
	return r.launchBatch(ctx, batch, func(jobs []*chain.Job) message {
		agents := make([]string, len(jobs))
		for i, job := range jobs {
			agents[i] = job.Agent.String()
		}
		return r.toContract(idnft.PackRevokeBatch(agents))
	})
}

// burnNothing deals with a burn whose agent has no token at the head. The RPC
// may lag, or a mint may be in the pool, even one that a restored store has
// forgotten. So the burn is over only if there is still no token once that
// head is final and the account has nothing pending.
func (r *round) burnNothing(ctx context.Context, job *chain.Job) error {
	seen, ok := sighting(job)
	if !ok {
		return r.sight(job, chain.Queued)
	}
	if seen.Number > r.finalized || len(r.unspent()) > 0 {
		return nil
	}
	if pending, err := r.client.nonce(ctx, r.address, "pending"); err != nil || pending != r.spent {
		return err
	}
	job.Status = chain.Final
	return r.save(job)
}

// Burned reports whether the account's token for an agent is revoked in a
// finalized block, so that no reorganisation can bring it back.
func (b *Backend) Burned(ctx context.Context, agent identity.AgentID) (bool, error) {
	if err := b.client.Check(ctx); err != nil {
		return false, err
	}
	token, err := b.client.token(ctx, b.contract, idnft.PackTokenOfAgentId(b.address, agent.String()), "finalized")
	return token.Revoked, err
}
