package provision

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/p2p/journal"
)

// RefundStatus is how far a refund has come.
type RefundStatus string

// The statuses of a refund.
const (
	RefundQueued RefundStatus = "queued"
	RefundSent   RefundStatus = "sent"
	// RefundOwed means that the node has never signed it and cannot, so a person must.
	RefundOwed RefundStatus = "owed"

	refundDue RefundStatus = "due" // not yet signed; shown as queued
)

func (s RefundStatus) shown() RefundStatus {
	if s == refundDue {
		return RefundQueued
	}
	return s
}

// The names of an order's calls are these and its id.
const (
	settleCall = "settle/"
	refundCall = "refund/"
)

type refund struct {
	Status RefundStatus `cbor:"1,keyasint"`
	Amount x402.Amount  `cbor:"2,keyasint"`
	Reason string       `cbor:"3,keyasint"`
	Time   int64        `cbor:"4,keyasint"`
	TxHash string       `cbor:"5,keyasint"`
	Error  string       `cbor:"6,keyasint"`
}

// Refund is money that goes back to a payer. An order has at most one.
type Refund struct {
	Order   string
	Agent   identity.AgentID
	ChainID uint64
	// Payer paid Payee in the transaction PaymentTx.
	Payer, Payee identity.Address
	PaymentTx    string
	Amount       x402.Amount
	Reason       string
	Time         time.Time
	Status       RefundStatus
	TxHash       string
	// Error says why it is owed, or why the last try to send it failed.
	Error string
}

func (o order) describeRefund() Refund {
	p, r := o.Charge.payment(), o.Refund
	return Refund{
		Order: o.ID, Agent: o.agent(), ChainID: o.Charge.ChainID, Payer: p.From, Payee: p.To, PaymentTx: o.Charge.TxHash,
		Amount: r.Amount, Reason: r.Reason, Time: time.Unix(r.Time, 0).UTC(), Status: r.Status.shown(), TxHash: r.TxHash, Error: r.Error,
	}
}

// giveBack refunds all of an order whose lock the caller holds.
func (s *Service) giveBack(o order, reason string) error {
	o.State, o.Failure = returned, reason
	o.Refund = &refund{Status: refundDue, Amount: o.Charge.Total, Reason: reason, Time: s.o.Now().Unix()}
	return s.save(o)
}

// arrivedLate refunds an order that has been declined.
func (s *Service) arrivedLate(id, txHash string) error {
	return s.locked(id, func(o order) error {
		if o.State != declined && o.State != lapsed {
			return nil
		}
		o.Charge.TxHash = txHash
		return s.giveBack(o, "it arrived after the order had been declined")
	})
}

// mintFailed refunds an order's fee, once, if it paid for a token on the chain.
// What it paid for gas is kept, as the BANKON document has it.
func (s *Service) mintFailed(o order, chainName string) error {
	return s.locked(o.ID, func(o order) error {
		if !o.hasWallet() || !slices.Contains(o.Mint, chainName) || o.Charge == nil || o.Charge.Fee == 0 || o.Refund != nil {
			return nil
		}
		o.Refund = &refund{Status: refundDue, Amount: o.Charge.Fee, Reason: "the mint on " + chainName + " failed", Time: s.o.Now().Unix()}
		return s.save(o)
	})
}

// refunder returns the payee that can sign an order's refund.
func (s *Service) refunder(o order) (*Payee, error) {
	payee, err := s.payeeOf(o.Charge)
	if err != nil {
		return nil, err
	}
	if own, _ := payee.GasKey.Public().Address(); own != o.Charge.payment().To {
		return nil, errors.New("the node does not hold the payee's key")
	}
	return payee, nil
}

// sendRefund sends an authorization whose nonce follows from the payment, so
// that the token itself refuses a second refund.
//
// It never expires, and whoever has seen it can send it. So the refund is queued
// on disk before it is signed, and from then on is tried again but never owed.
func (w *worker) sendRefund(o order) error {
	payee, err := w.refunder(o)
	switch due := o.Refund.Status == refundDue; {
	case due && err != nil:
		return w.moveRefund(o.ID, refundDue, RefundOwed, "", err.Error())
	case due:
		return w.moveRefund(o.ID, refundDue, RefundQueued, "", "")
	case err != nil:
		return err
	}
	p, network := o.Charge.payment(), payee.Ledger.Network
	back, err := x402.Authorization{
		From: p.To, To: p.From, Value: new(big.Int).SetUint64(uint64(o.Refund.Amount)),
		ValidAfter: new(big.Int), ValidBefore: big.NewInt(math.MaxInt64),
		Nonce: sha256.Sum256([]byte("idmesh-refund:1\n" + p.ID(network))),
	}.Sign(network, payee.GasKey)
	if err != nil {
		return err
	}
	job, err := payee.Calls.Call(payee.Chain, refundCall+o.ID, back.Call(network))
	if err != nil || job.Status != chain.Failed || w.looks%resettlePolls != 0 {
		return err
	}
	_, err = payee.Calls.Retry(payee.Chain, job.Key)
	return errors.Join(fmt.Errorf("its refund failed: %s", job.Error), err)
}

// moveRefund changes a refund whose status is from, or whatever it is if from is
// empty.
func (s *Service) moveRefund(id string, from, to RefundStatus, txHash, cause string) error {
	return s.locked(id, func(o order) error {
		if o.Refund == nil || from != "" && o.Refund.Status != from {
			return nil
		}
		if to == RefundOwed {
			s.o.Logger.Warn("a refund is owed; see GET /bankon/refunds", "order", o.ID, "amount", o.Refund.Amount, "cause", cause)
		}
		o.Refund.Status, o.Refund.TxHash, o.Refund.Error = to, txHash, cause
		return s.save(o)
	})
}

// Observe is a [chain.Observer]. It refunds failed mints and late settlements, and
// follows refunds.
func (s *Service) Observe(_ context.Context, job chain.Job) error {
	if job.Kind == chain.KindMint && job.Status == chain.Failed {
		o, err := s.orderOf(job.Agent)
		if err != nil {
			return err
		}
		return s.mintFailed(o, job.Chain)
	}
	mined := job.Status == chain.Confirmed || job.Status == chain.Final
	// A payment can wait in the queue for longer than it is watched, if the
	// chain's clock is ahead of the node's.
	if id, ours := strings.CutPrefix(job.Key, chain.CallKey(settleCall)); ours && mined && job.TxHash != "" {
		return s.arrivedLate(id, job.TxHash)
	}
	id, ours := strings.CutPrefix(job.Key, chain.CallKey(refundCall))
	if !ours {
		return nil
	}
	switch {
	case job.Status == chain.Failed:
		return s.moveRefund(id, "", RefundQueued, "", job.Error)
	case mined:
		return s.moveRefund(id, "", RefundSent, job.TxHash, "")
	}
	return s.moveRefund(id, RefundSent, RefundQueued, "", "") // a reorganisation
}

// Refunds returns up to limit refunds, oldest order first, from the first after
// the given order. An empty status means any.
func (s *Service) Refunds(status RefundStatus, after string, limit int) (list []Refund, err error) {
	err = s.o.Store.Read(func(snap *journal.Snapshot) error {
		for id := range journal.EachAfter[string](snap, refundsTable, "", after) {
			if len(list) == limit {
				break
			}
			if o := orderAt(snap, refundsTable, id); o.Refund != nil {
				if r := o.describeRefund(); status == "" || r.Status == status {
					list = append(list, r)
				}
			}
		}
		return nil
	})
	return list, err
}

// Repaid records that a person has sent a refund that was owed.
func (s *Service) Repaid(id, txHash string) (Refund, error) {
	o, err := s.order(id)
	if err == nil && o.Refund == nil {
		err = refuse(NotFound, "no order with that id has a refund")
	}
	if err == nil {
		err = s.moveRefund(id, RefundOwed, RefundSent, txHash, "")
	}
	if err == nil {
		o, err = s.order(id)
	}
	if err != nil {
		return Refund{}, err
	}
	r := o.describeRefund()
	if r.Status != RefundSent || r.TxHash != txHash {
		return r, refuse(Conflict, "the refund is not owed; its status is %s", r.Status)
	}
	return r, nil
}
