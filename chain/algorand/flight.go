package algorand

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/identity"
)

// Nothing on Algorand makes an asset unique, so three rules do:
//
//  1. Every creation for an agent takes the same lease, which shuts out the
//     others until its last valid round.
//  2. Every transaction is valid until the next multiple of [window]. So two
//     creations that can both still be confirmed end together, and neither
//     outlives the other's lease, even if the store has forgotten one.
//  3. If an earlier creation may exist, a new one is signed only after the
//     minter's assets were seen to lack the token, within the new one's window.
//
// Deliveries and burns need no such care: the ledger refuses a second.

func lease(agent identity.AgentID) txn.Digest {
	return sha256.Sum256([]byte("idmesh-mint:1\n" + agent.String()))
}

func lastValid(round uint64) uint64 { return (round/window + 1) * window }

// flight is a signed group, kept as its job's State.
type flight struct {
	Group []byte `json:"group"`
	// TxID names the group's last transaction, which is the one that matters.
	TxID      string `json:"txid"`
	LastValid uint64 `json:"last_valid"`
	// NewestAsset is an id below that of any asset that the group creates.
	NewestAsset uint64 `json:"newest_asset,omitzero"`
}

// flightOf returns zero for a job that has none.
func flightOf(job chain.Job) (f flight, err error) {
	if job.State != nil {
		if err := json.Unmarshal(job.State, &f); err != nil {
			return f, fmt.Errorf("the stored transaction is damaged: %w", err)
		}
	}
	return f, nil
}

// sign completes a group. The holder's key is needed only if it is a sender.
// Each sender pays its own fee, since a congested pool may judge each alone.
func (t *turn) sign(holder *identity.PrivateKey, group ...txn.Transaction) (flight, error) {
	if asked := t.params.fee(); asked > t.maxFee {
		return flight{}, fmt.Errorf("the network asks %s for a transaction, and the cap is %s", algo(asked), algo(t.maxFee))
	}
	for i := range group {
		tx := &group[i]
		tx.Fee, tx.FirstValid, tx.LastValid = t.fee(), t.params.Round, lastValid(t.params.Round)
		tx.GenesisID, tx.GenesisHash = t.client.network.GenesisID, t.client.genesis
	}
	txn.Bind(group)
	last := group[len(group)-1]
	f := flight{TxID: last.ID().String(), LastValid: last.LastValid, NewestAsset: t.newest}
	for _, tx := range group {
		key := t.key
		if tx.Sender != t.minter {
			key = holder
		}
		f.Group = append(f.Group, txn.Encode(tx.Sign(key))...)
	}
	return f, nil
}

// launch stores a flight and then sends it.
func (t *turn) launch(ctx context.Context, job chain.Job, f flight) (err error) {
	if job.State, err = json.Marshal(f); err != nil {
		return err
	}
	if err := t.save(job); err != nil {
		return err
	}
	if err := t.client.send(ctx, f.Group); err != nil {
		return worthTelling(err)
	}
	t.flights++
	return nil
}

// fate is what has become of a job's flight. Unless it is confirmed or waiting,
// only the ledger's state tells whether it had its effect: algod forgets
// transactions, and refuses a confirmed one as it does a bad one.
type fate struct {
	confirmed bool
	asset     uint64 // that it created
	waiting   bool
	// refusal is set if algod will not take it now, though it has not expired.
	refusal error
}

// follow looks for a job's flight, if it has one, and sends it again if algod
// does not have it.
func (t *turn) follow(ctx context.Context, job chain.Job) (fate, error) {
	f, err := flightOf(job)
	if err != nil || job.State == nil {
		return fate{}, err
	}
	r, err := t.client.receipt(ctx, f.TxID)
	switch {
	case err != nil && !missing(err):
		return fate{}, err
	case r.Round > 0:
		t.seen = max(t.seen, r.Round)
		return fate{confirmed: true, asset: r.Asset}, nil
	case t.params.Round >= f.LastValid:
		return fate{}, nil
	case err != nil || r.PoolError != "":
		err := t.client.send(ctx, f.Group)
		if refused, ok := errors.AsType[*refusal](err); ok {
			return fate{refusal: refused}, nil
		}
		if err != nil {
			return fate{}, err
		}
	}
	t.flights++
	return fate{waiting: true}, nil
}

// worthTelling turns an error from sending into what the operator should see.
// It decides nothing else.
func worthTelling(err error) error {
	refused, ok := errors.AsType[*refusal](err)
	says := func(words string) bool { return ok && strings.Contains(refused.message, words) }
	switch {
	case says("already in ledger"), says("overlapping lease"):
		return nil
	case says("overspend"), says("below min"):
		return fmt.Errorf("%w: %w", chain.ErrLowFunds, err)
	}
	return err
}
