package minting

import (
	"context"
	"errors"
	"fmt"

	"github.com/idmesh/idmesh/anchors"
	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// Attest records an anchor on an agent's token. The anchor must be about the
// agent's present key, from an issuer that this node trusts for its type, and
// neither revoked nor expired. Asking again returns the same job.
func (m *Minting) Attest(ctx context.Context, agent identity.AgentID, name string, id anchors.ID) (chain.Job, error) {
	if _, err := m.withContracts(name); err != nil {
		return chain.Job{}, err
	}
	if job, err := m.job(name, chain.AttestKey(agent, id)); err != nil || job.Status != "" {
		return job, err
	}
	a, err := m.registry.Local(agent)
	switch {
	case err != nil:
		return chain.Job{}, err
	case a.Ended:
		return chain.Job{}, chain.ErrEnded
	case !m.Configured(name):
		return chain.Job{}, m.notConfigured(name)
	case a.Status != identity.Active:
		return chain.Job{}, fmt.Errorf("%w: the agent's key is %s", ErrAnchor, a.Status)
	}
	issuer, err := m.issuerOfGood(ctx, a.Key, id)
	if err != nil {
		return chain.Job{}, err
	}
	return m.queue.Attest(name, agent, chain.Attestation{Anchor: id, Issuer: [32]byte(issuer.Bytes())})
}

func (m *Minting) issuerOfGood(ctx context.Context, subject identity.PublicKey, id anchors.ID) (identity.PublicKey, error) {
	anchor, err := m.registry.Anchor(ctx, id)
	if err != nil && !errors.Is(err, registry.ErrNotFound) {
		return identity.PublicKey{}, err
	}
	why := "this node knows of no such anchor about the agent's present key"
	switch attestation, err := anchors.Parse(anchor.JSON); {
	case err != nil || attestation.Subject != subject:
	case anchor.Revocation != nil:
		why = "its issuer has revoked it"
	case anchor.Expired:
		why = "it has expired"
	case !anchor.Trusted:
		why = "this node does not trust its issuer for its type"
	default:
		return attestation.Issuer, nil
	}
	return identity.PublicKey{}, fmt.Errorf("%w: %s", ErrAnchor, why)
}
