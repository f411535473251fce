package provision

import (
	"context"
	"errors"
	"fmt"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
)

// Calls is what a payee needs of the chain queue.
type Calls interface {
	Call(chainName, name string, call chain.Call) (chain.Job, error)
	Retry(chainName, key string) (chain.Job, error)
}

// Payee is the account that takes payments, and the means to settle and refund them.
type Payee struct {
	// Chain is the queue's name for the ledger's network.
	Chain  string
	Calls  Calls
	Ledger x402.Ledger
	PayTo  identity.Address
	// GasKey signs the refunds of payments that were made to it.
	GasKey *identity.PrivateKey
	// Facilitator settles payments. If it is nil, the queue does.
	Facilitator *x402.Facilitator
}

func (p *Payee) terms(price x402.Amount, resource string) x402.Terms {
	return x402.Terms{Network: p.Ledger.Network, PayTo: p.PayTo, Price: price, Resource: resource, Description: "A BANKON identity"}
}

func (c *charge) payment() x402.Payment {
	p, _ := x402.ParsePayment(c.Payment) // it was one when it was stored
	return p
}

// payeeOf refuses a payment that was taken under another configuration.
func (s *Service) payeeOf(c *charge) (*Payee, error) {
	if t := s.o.Payee; t != nil && t.Ledger.Network.ChainID == c.ChainID {
		return t, nil
	}
	return nil, fmt.Errorf("the payment is on chain %d, which is no longer configured", c.ChainID)
}

// sell stores a paid order for a worker to settle, or finds the one it repeats.
func (s *Service) sell(ctx context.Context, o order, c Challenge, payment string, terms x402.Terms) (order, error) {
	if payment == "" {
		return o, &Unpaid{x402.Refusal{Reason: PaymentRequired, Text: "this costs " + terms.Price.String() + "; pay by x402"}, terms}
	}
	p, err := x402.ParsePayment(payment)
	if err != nil {
		return o, s.unpaid(err, terms)
	}
	since, balance, verdict := s.verify(ctx, p, terms)

	id := p.ID(terms.Network)
	defer s.agents.hold(o.Agent)()
	defer s.payments.hold(id)()
	// While the chain was asked, a twin of this request may have spent the payment.
	if earlier, err := s.admit(o, payment, c); err != nil || earlier.ID != "" {
		return earlier, err
	}
	switch bound, err := s.bound(id); {
	case err != nil:
		return o, err
	case bound:
		return o, &Unpaid{x402.Refusal{Reason: x402.Used, Text: "the payment has been used for another order; make a new one"}, terms}
	case verdict != nil:
		return o, s.unpaid(verdict, terms)
	}
	o.State, o.Charge = settling, &charge{
		Payment: payment, ChainID: terms.Network.ChainID, Resource: terms.Resource, Fee: s.o.Policy.Fee, Total: terms.Price,
		Since: since, Deadline: p.Deadline(s.o.Now().Add(maxWatch)).Unix(),
	}
	if err := s.reserve(o.ID, p.From, balance, terms); err != nil {
		return o, err
	}
	if err = s.save(o, namesTable.Put(o.Agent, o.ID), paymentsTable.Put(id, o.ID)); err != nil {
		s.release(o.ID)
	}
	return o, err
}

func (s *Service) verify(ctx context.Context, p x402.Payment, terms x402.Terms) (since uint64, balance x402.Amount, err error) {
	ctx, cancel := context.WithTimeout(ctx, s.o.Patience)
	defer cancel()
	t := s.o.Payee
	since, err = t.Ledger.Verify(ctx, p, terms, s.o.Now())
	// A facilitator may deploy the payer's wallet. The node never does: that is a
	// call of a stranger's choosing, from the key that holds the node's money.
	refusal, refused := errors.AsType[*x402.Refusal](err)
	if t.Facilitator != nil && (err == nil || refused && refusal.Reason == x402.Undeployed) {
		err = t.Facilitator.Verify(ctx, p, terms)
		if declined, ok := errors.AsType[*x402.Refusal](err); ok && refused {
			err = &x402.Refusal{Reason: refusal.Reason, Text: refusal.Text + " (" + declined.Text + ")"}
		}
	}
	if err == nil {
		balance, err = t.Ledger.Balance(ctx, p.From)
	}
	return since, balance, err
}

func (s *Service) unpaid(err error, terms x402.Terms) error {
	if refusal, ok := errors.AsType[*x402.Refusal](err); ok {
		return &Unpaid{*refusal, terms}
	}
	return s.unavailable("the payment", err)
}

// claim is what an unsettled order may yet take from its payer.
type claim struct {
	payer  identity.Address
	amount x402.Amount
}

// reserve counts an order among the unsettled, if there is room and the payer's
// balance covers all of its own.
func (s *Service) reserve(id string, payer identity.Address, balance x402.Amount, terms x402.Terms) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	own, claimed := 0, x402.Amount(0)
	for _, other := range s.unsettled {
		if other.payer == payer {
			own++
			claimed += other.amount
		}
	}
	if own >= maxPayerUnsettled || len(s.unsettled) >= maxUnsettled {
		return refuse(TooMany, "%d payments are unsettled, %d of them from %s, which is the limit; try later", len(s.unsettled), own, payer)
	}
	if balance < claimed+terms.Price {
		text := fmt.Sprintf("the payer %s holds %s of USDC, less than the price and the %s of its unsettled payments; add funds, or try later", payer, balance, claimed)
		return &Unpaid{x402.Refusal{Reason: x402.NoFunds, Text: text}, terms}
	}
	s.unsettled[id] = claim{payer, terms.Price}
	return nil
}

func (s *Service) release(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.unsettled, id)
}
