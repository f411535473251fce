package provision

import (
	"cmp"
	"errors"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/p2p/journal"
)

// Resume takes up the orders that were open when the node last stopped.
func (s *Service) Resume() error {
	return s.o.Store.Read(func(snap *journal.Snapshot) error {
		s.mu.Lock()
		defer s.mu.Unlock()
		// These come first, as a worker soon makes the snapshot old.
		for id := range journal.Each[string](snap, refundsTable, "") {
			s.backlog.note(orderAt(snap, refundsTable, id))
		}
		for id := range journal.Each[string](snap, openTable, "") {
			o := orderAt(snap, openTable, id)
			if s.backlog.note(o); o.unsettled() {
				s.unsettled[id] = claim{o.Charge.payment().From, o.Charge.Total}
			}
			s.attend(id, false)
		}
		if payee := s.o.Payee; payee != nil && s.ctx.Err() == nil {
			s.workers.Go(func() { s.recheckLapsed(payee) })
		}
		return nil
	})
}

// worker drives one open order. All that it must not forget is in the order, so
// any step can be repeated.
type worker struct {
	*Service
	id    string
	looks int // since the order last changed
	// untried says that no facilitator has had the payment. Only then is its
	// refusal believed: later it may be refusing what it has already sent.
	untried bool
	// sentIn is the transaction that was last said to carry the payment.
	sentIn string
	// unsent is why the facilitator last failed to settle it.
	unsent error
	tracer *x402.Tracer
}

// attend gives an order a worker, or has the one that it has look once more
// before it leaves. The caller holds mu.
func (s *Service) attend(id string, untried bool) {
	_, busy := s.working[id]
	if s.working[id] = busy; !busy && s.ctx.Err() == nil {
		s.workers.Go((&worker{Service: s, id: id, untried: untried}).run)
	}
}

func (w *worker) run() {
	var last state
	warned := map[string]bool{} // the causes that are in the log
	for ; w.ctx.Err() == nil; w.looks++ {
		o, err := w.order(w.id)
		if err == nil && !o.open() {
			if w.leave() {
				return
			}
			continue
		}
		if o.State != last {
			last, w.looks = o.State, 0
			clear(warned)
		}
		if err == nil {
			err = w.step(o)
		}
		w.noteTrouble(w.id, err)
		if err != nil && !warned[err.Error()] && len(warned) < maxCauses && w.ctx.Err() == nil {
			warned[err.Error()] = true
			w.o.Logger.Warn("an order is held up and will be tried again", "order", w.id, "agent", o.Agent, "error", err)
		}
		polls := w.looks + 1
		if o.State == declined { // nobody waits for it, and it is watched until finality
			polls *= polls
		}
		select {
		case <-time.After(w.o.Poll * time.Duration(min(polls, maxBackoff))):
		case <-w.ctx.Done():
		}
	}
}

func (w *worker) leave() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.working[w.id] {
		w.working[w.id] = false
		return false
	}
	delete(w.working, w.id)
	delete(w.heldUp, w.id)
	return true
}

func (w *worker) step(o order) error {
	switch {
	case o.State == settling:
		return w.settle(o)
	case o.State == declined:
		return w.watch(o)
	case o.refunding() && o.State == minting:
		return errors.Join(w.sendRefund(o), w.queueMints(o))
	case o.refunding():
		return w.sendRefund(o)
	}
	return w.queueMints(o)
}

// settle pushes the payment, and believes only the chain about its arrival.
func (w *worker) settle(o order) error {
	payee, err := w.payeeOf(o.Charge)
	if err != nil {
		return err
	}
	failure, trouble := w.push(payee, o)
	fate, err := w.trace(payee, o.Charge)
	// A push fails too if someone else has sent the payment first.
	if err != nil && failure == "" || errors.Is(err, x402.ErrUntraced) {
		return err
	}
	if failure = cmp.Or(fate.Void, failure); fate.TxHash == "" && failure == "" {
		return trouble
	}
	return w.locked(o.ID, func(o order) error {
		if o.Charge.TxHash = fate.TxHash; fate.TxHash != "" {
			return w.deliver(o)
		}
		o.State, o.Failure = declined, failure
		return w.save(o)
	})
}

// push sees that the payment is on its way, or says why it has failed.
func (w *worker) push(payee *Payee, o order) (failure string, err error) {
	p := o.Charge.payment()
	if payee.Facilitator == nil {
		job, err := payee.Calls.Call(payee.Chain, settleCall+o.ID, p.Call(payee.Ledger.Network))
		if w.sentIn = job.TxHash; job.Status == chain.Failed {
			return cmp.Or(job.Error, "its transaction failed"), nil
		}
		return "", err
	}
	if w.looks%resettlePolls != 0 {
		return "", w.unsent
	}
	terms := payee.terms(o.Charge.Total, o.Charge.Resource)
	terms.PayTo = p.To
	believed := w.untried
	w.untried = false
	sentIn, err := payee.Facilitator.Submit(w.ctx, p, terms)
	w.sentIn = cmp.Or(sentIn, w.sentIn)
	if refusal, ok := errors.AsType[*x402.Refusal](err); ok && believed {
		return refusal.Text, nil
	}
	w.unsent = err
	return "", err
}

func (w *worker) trace(payee *Payee, c *charge) (x402.Fate, error) {
	if w.tracer == nil {
		w.tracer = payee.Ledger.Follow(c.payment().Authorization, c.Since, time.Unix(c.Deadline, 0))
	}
	return w.tracer.Look(w.ctx, w.sentIn)
}

// deliver serves an order whose money has arrived, or refunds one that can never
// be served. The caller holds its lock.
func (w *worker) deliver(o order) error {
	err := w.serve(o)
	if _, refused := errors.AsType[*Refusal](err); refused || errors.Is(err, journal.ErrNotMember) {
		return w.giveBack(o, err.Error())
	}
	return err
}

// watch follows a declined payment until a final block has made it void. Until
// then its authorization may be good, and whoever holds it can send it.
func (w *worker) watch(o order) error {
	payee, err := w.payeeOf(o.Charge)
	if err != nil {
		return err
	}
	// The order of these two leaves no block unseen.
	final, err := payee.Ledger.Client.NewestFinal(w.ctx)
	fate, untraced := w.trace(payee, o.Charge)
	over := fate.Void != "" && final.Time.Unix() >= o.Charge.Deadline || fate.SpentBy != 0 && fate.SpentBy <= final.Height
	if untraced != nil || fate.TxHash == "" && !over {
		return cmp.Or(untraced, err)
	}
	if fate.TxHash != "" {
		return w.arrivedLate(o.ID, fate.TxHash)
	}
	return w.locked(o.ID, func(o order) error {
		if o.State != declined {
			return nil
		}
		o.State = lapsed
		return w.save(o)
	})
}

// queueMints hands an order's tokens to the chain queue, which sees them through.
func (s *Service) queueMints(o order) error {
	for _, name := range o.Mint {
		err := s.o.Minter.Mint(o.agent(), name, o.Capabilities)
		if errors.Is(err, chain.ErrNotConfigured) {
			err = s.mintFailed(o, name)
		}
		if err != nil && !errors.Is(err, chain.ErrEnded) {
			return err
		}
	}
	return s.locked(o.ID, func(o order) error {
		if o.State != minting {
			return nil
		}
		o.State = served
		return s.save(o)
	})
}
