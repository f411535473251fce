package base

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
)

// The contract's Refusal, as far as the queue's own checks let one arise.
const (
	accepted = iota
	agentIDTaken
	addressTaken
)

func (r *round) fail(job *chain.Job, why string) error {
	job.Status, job.Error = chain.Failed, why
	return r.save(job)
}

// mintGas is a little more than one entry of a batch can cost.
func mintGas(job chain.Job) uint64 {
	slots := func(s string) uint64 {
		if len(s) < 32 {
			return 1
		}
		return 1 + uint64(len(s)+31)/32
	}
	return 175_000 + 24_000*(slots(job.Agent.String())+slots(job.Mint.URI))
}

func (b *Backend) mintMessage(jobs []chain.Job) message {
	entries := make([]contracts.IDNFTEntry, len(jobs))
	for i, job := range jobs {
		entries[i] = contracts.IDNFTEntry{
			Operator: common.Address(job.Mint.Operator), AgentId: job.Agent.String(), Agent: common.Address(job.Mint.Wallet),
			CapabilityBitmap: new(big.Int).SetUint64(job.Mint.Capabilities), AttestationUri: job.Mint.URI,
		}
	}
	return b.toContract(idnft.PackMintBatch(entries))
}

func (b *Backend) toContract(data []byte) message {
	return message{From: b.address, To: &b.contract, Data: data}
}

// mint sends one batch.
func (r *round) mint(ctx context.Context) error {
	var batch []*chain.Job
	var gas uint64
	full := false
	for job := range r.queued(chain.KindMint) {
		gas += mintGas(*job)
		if full = len(batch) == maxBatch || gas > batchGas; full {
			break
		}
		batch = append(batch, job)
	}
	if len(batch) == 0 || !full && r.gathering(chain.KindMint) {
		return nil
	}
	var good []*chain.Job
	if err := halving(batch, func(part []*chain.Job) (err error) {
		good, err = r.screen(ctx, part)
		return err
	}); err != nil {
		return err
	}
	return r.launchBatch(ctx, good, func(jobs []*chain.Job) message { return r.mintMessage(values(jobs)) })
}

// screen tries a batch without a transaction, deals with the entries that the
// contract would skip, and returns the rest.
func (r *round) screen(ctx context.Context, batch []*chain.Job) (good []*chain.Job, err error) {
	outcomes, err := ask(ctx, r.client, r.mintMessage(values(batch)), r.head.tag(), idnft.UnpackMintBatch)
	if err != nil {
		return nil, r.explainRole(err)
	}
	if len(outcomes) != len(batch) {
		return nil, fmt.Errorf("the contract answered for %d of %d mints", len(outcomes), len(batch))
	}
	for i, job := range batch {
		switch outcomes[i].Refusal {
		case accepted:
			good = append(good, job)
		case agentIDTaken:
			err = r.adopt(ctx, job)
		case addressTaken:
			err = r.fail(job, fmt.Sprintf("the wallet %s already has a token under another agent id", job.Mint.Wallet))
		default:
			err = r.fail(job, "the contract refuses the agent id or the attestation URI")
		}
		if err != nil {
			return nil, err
		}
	}
	return good, nil
}

// explainRole words a refusal that concerns the account and not the job. The
// operator can mend that, so it delays jobs and fails none.
func (r *round) explainRole(err error) error {
	if revert, ok := errors.AsType[*Revert](err); ok && revert.Reason == "AccessControlUnauthorizedAccount" {
		return r.lacksRole()
	}
	return err
}

func (r *round) tokenOf(ctx context.Context, job *chain.Job) (Token, error) {
	return r.client.token(ctx, r.contract, idnft.PackTokenOfAgentId(r.address, job.Agent.String()), r.head.tag())
}

// adopt finishes a mint whose token exists already, as after a restore.
func (r *round) adopt(ctx context.Context, job *chain.Job) error {
	token, err := r.tokenOf(ctx, job)
	if err != nil {
		return err
	}
	holder := job.Mint.Operator
	if holder == (identity.Address{}) {
		holder = identity.Address(r.address)
	}
	if token.Wallet != job.Mint.Wallet || !token.Revoked && token.Operator != holder {
		return r.fail(job, fmt.Sprintf("token %s has this agent id already, with another wallet or operator", token.ID))
	}
	job.TokenID, job.TxHash = token.ID.String(), r.mintedBy(ctx, token)
	if token.Revoked {
		job.Status = chain.Burned
		return r.save(job)
	}
	return r.sight(job, chain.Confirmed)
}

// mintedBy returns the hash of a token's mint, from the logs of its one block.
// A provider may have pruned those, and the token does without.
func (r *round) mintedBy(ctx context.Context, token Token) string {
	topics := [][]common.Hash{{idnft.GetABI().Events["Minted"].ID}, {common.BigToHash(token.ID)}}
	var logs []eventLog
	if err := retryLagging(ctx, func() (err error) {
		if logs, err = r.client.logs(ctx, identity.Address(r.contract), topics, token.Block, token.Block); err == nil && len(logs) == 0 {
			return errLagging
		}
		return err
	}); err != nil {
		return ""
	}
	return logs[0].TxHash.Hex()
}
