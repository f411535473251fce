package base

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"

	"github.com/idmesh/idmesh/chain"
)

// flight is one nonce of the account, from its first signature until it is
// spent for good.
type flight struct {
	Nonce uint64   `json:"nonce"`
	Jobs  []string `json:"jobs"`
	// Raw is the latest signed transaction, and Hashes name all that were signed.
	Raw    []byte        `json:"raw"`
	Hashes []common.Hash `json:"hashes"`
	// Cost is what Raw may take from the account.
	Cost *hexutil.Big `json:"cost"`
	// Spent is a block by which the nonce was used. Mined is the transaction
	// in that block that did it, or zero if none of Hashes has a receipt.
	Spent *block      `json:"spent,omitzero"`
	Mined common.Hash `json:"mined,omitzero"`
}

// unspent returns the flights that are still to be mined.
func (r *round) unspent() []*flight {
	return slices.DeleteFunc(slices.Clone(r.flights), func(f *flight) bool { return f.Spent != nil || f.Nonce < r.spent })
}

// reserved is what those flights, but for one, may take from the account.
func (r *round) reserved(except *flight) *big.Int {
	sum := new(big.Int)
	for _, f := range r.unspent() {
		if f != except {
			sum.Add(sum, f.Cost.ToInt())
		}
	}
	return sum
}

func (r *round) full() bool { return len(r.unspent()) >= maxUnmined }

// launch stores and sends a transaction for some jobs at the next nonce.
func (r *round) launch(ctx context.Context, m message, gas uint64, jobs ...*chain.Job) error {
	nonce := r.spent
	if len(r.flights) > 0 {
		nonce = max(nonce, r.flights[len(r.flights)-1].Nonce+1)
	}
	return r.launchAt(ctx, nonce, m, withMargin(gas), jobs)
}

func (r *round) launchAt(ctx context.Context, nonce uint64, m message, gas uint64, jobs []*chain.Job) error {
	fees, err := r.opening(ctx, r.head)
	if err != nil {
		return err
	}
	f := &flight{Nonce: nonce}
	for _, job := range jobs {
		f.Jobs = append(f.Jobs, job.Key)
	}
	if err := r.prepare(ctx, f, r.unsigned(nonce, m, gas, fees)); err != nil {
		return err
	}
	r.flights = append(r.flights, f)
	r.sortFlights()
	return r.send(ctx, f)
}

// prepare makes tx the flight's latest transaction, durably.
func (r *round) prepare(ctx context.Context, f *flight, tx *types.Transaction) error {
	keep := r.reserved(f)
	// A replacement may use the reserve, since a stuck nonce holds up burns too.
	if len(f.Hashes) == 0 && slices.ContainsFunc(r.cargo(f), func(job *chain.Job) bool { return job.Kind != chain.KindBurn }) {
		keep.Add(keep, new(big.Int).Mul(tx.GasFeeCap(), big.NewInt(burnReserve)))
	}
	cost, err := r.afford(ctx, r.head, tx, keep)
	if err != nil {
		return err
	}
	raw, hash, err := r.sign(tx)
	if err != nil {
		return err
	}
	f.Raw, f.Hashes, f.Cost = raw, append(f.Hashes, hash), (*hexutil.Big)(cost)
	return r.inFlight(f)
}

// inFlight records that a flight is in no block.
func (r *round) inFlight(f *flight) error {
	f.Spent, f.Mined = nil, common.Hash{}
	delete(r.offered, f.Nonce)
	for _, job := range r.cargo(f) {
		reset(job, chain.Submitted)
		job.TxHash = f.Hashes[len(f.Hashes)-1].Hex()
	}
	return r.saveFlight(f)
}

// reset forgets what a job was seen to have done.
func reset(job *chain.Job, status chain.Status) {
	job.Status, job.TxHash, job.State = status, "", nil
	if job.Kind == chain.KindMint {
		job.TokenID = ""
	}
}

func (r *round) send(ctx context.Context, f *flight) error {
	err := r.client.request(ctx, new(common.Hash), "eth_sendRawTransaction", hexutil.Bytes(f.Raw))
	says := func(words ...string) bool {
		return slices.ContainsFunc(words, func(w string) bool { return strings.Contains(strings.ToLower(err.Error()), w) })
	}
	switch {
	case err == nil, says("already known", "already imported", "known transaction", "nonce too low"):
	case says("underpriced", "less than block base fee", "fee too low", "tip cap", "below minimum"):
		// To be refused as too cheap is one way of being stuck.
	case says("insufficient funds"):
		return fmt.Errorf("%w: %s: %w", chain.ErrLowFunds, r.address, err)
	default:
		return err
	}
	if _, ok := r.offered[f.Nonce]; !ok {
		r.offered[f.Nonce] = time.Now()
	}
	return nil
}

// push sends the flights that the pool may not have, and replaces those that
// are stuck. Time without an answer from the pool does not count, so an outage
// does not drive fees up.
func (r *round) push(ctx context.Context) (trouble error) {
	for i, f := range r.unspent() {
		var err error
		since, offered := r.offered[f.Nonce]
		if offered && time.Since(since) < r.patience {
			continue
		}
		if offered {
			err = r.replace(ctx, f, i == 0)
		}
		if _, unsaved := errors.AsType[saveError](err); unsaved {
			return err
		}
		trouble = cmp.Or(trouble, err, r.send(ctx, f))
	}
	return trouble
}

func (r *round) replace(ctx context.Context, f *flight, first bool) error {
	var old types.Transaction
	if err := old.UnmarshalBinary(f.Raw); err != nil {
		return err
	}
	market, err := r.market(ctx, r.head)
	if err != nil {
		return err
	}
	if !first && old.GasTipCap().Cmp(market.tip) >= 0 && old.GasFeeCap().Cmp(market.limit) >= 0 {
		return nil // it only waits for the nonces before it
	}
	next, ok := fees{old.GasTipCap(), old.GasFeeCap()}.raised(market, r.maxFee)
	if !ok {
		return fmt.Errorf("the transaction with nonce %d is not being mined, and its fee is at the cap of %s; wait, or raise the cap",
			f.Nonce, gwei(r.maxFee))
	}
	return r.prepare(ctx, f, r.unsigned(f.Nonce, message{To: old.To(), Data: old.Data()}, old.Gas(), next))
}

// fillGaps spends a nonce that holds up a flight and belongs to none, as when
// a reorganisation drops a transaction that was sent from elsewhere.
func (r *round) fillGaps(ctx context.Context) error {
	nonce := r.spent
	for _, f := range r.flights {
		if f.Nonce > nonce && f.Spent == nil {
			return r.launchAt(ctx, nonce, message{To: &r.address}, params.TxGas, nil)
		}
		nonce = max(nonce, f.Nonce+1)
	}
	return nil
}
