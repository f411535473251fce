package provision

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/internal/registry"
)

// drained makes every block final, so that the next order's writes are its own.
func (s *shop) drained() bool {
	s.dev.Finalize()
	return len(must(s.jobs.Scan("open ", "", 1)))+len(must(s.jobs.Scan("outbox ", "", 1))) == 0
}

func (s *shop) minted(agent identity.AgentID) bool {
	job, _ := s.queue.Job("base", chain.MintKey(agent))
	return job.TokenID != ""
}

func (s *shop) refunded(agent identity.AgentID) bool { return s.refund(agent).Status == RefundSent }

// breakMints makes every mint name a wallet that has a token already.
func (s *shop) breakMints() {
	s.wallet = identity.Address{1}
	s.restart()
	first := s.request("first", "base")
	first.Trusted = true
	s.served(first)
	s.until("the first token", func() bool { return s.minted(first.Agent) && s.drained() })
}

func TestASettlementThatTimesOutAndLandsIsServed(t *testing.T) {
	s := newShop(t)
	for i, claim := range []string{saysPending, saysSettled} {
		asked := make(chan bool, 1)
		s.facilitate(func(string) string {
			select {
			case asked <- true:
				return claim
			default: // it has sent the first, and now fails on the second
				return saysFailed
			}
		})
		r := s.request(fmt.Sprint("bot", i))
		s.abandon(r)
		s.until("the facilitator is asked", func() bool { return len(asked) > 0 })
		s.restart()
		s.awaitBacklog("open_orders settling")
		s.refused(s.request(r.Agent.String()), "name_taken")
		if _, err := s.registry.Local(r.Agent); !errors.Is(err, registry.ErrNotFound) {
			t.Fatalf("served on the word of %s: %v", claim, err)
		}
		if err := s.land(r.Payment); err != nil {
			t.Fatal(err)
		}
		s.served(r)
	}
	s.wantPaid(2 * fee)
}

func TestAPaymentThatLandsAfterItWasDeclinedIsRefunded(t *testing.T) {
	s := newShop(t)
	s.facilitate(func(string) string { return saysFailed })
	r := s.request("bot")
	s.refused(r, "payment_declined")

	// The name and the challenge are free again.
	s.facilitator = nil
	s.restart()
	again := r
	again.Payment = s.request("bot").Payment
	s.served(again)

	if err := s.land(r.Payment); err != nil {
		t.Fatal(err)
	}
	s.until("the refund", func() bool { return s.refunded(r.Agent) })
	s.refused(r, "refunded")
	s.served(again)
	s.wantPaid(fee)
}

func TestANameTakenDuringSettlementIsRefunded(t *testing.T) {
	s := newShop(t)
	s.dev.Pause(true)
	r := s.request("bot", "base")
	s.abandon(r)
	must(s.registry.SetProfile(r.Agent, registry.Profile{Capabilities: []string{"squatting"}}))
	s.dev.Pause(false)
	s.refused(r, "refunded")
	s.until("the refund", func() bool { return s.refunded(r.Agent) })
	s.wantPaid(0)
}

func TestAPayerWhoDivertsTheNonceGetsNothing(t *testing.T) {
	s := newShop(t)
	s.facilitate(func(string) string { return saysSettled })
	r := s.request("bot")
	p := must(x402.ParsePayment(r.Payment))
	terms := must(s.Quote(nil, ""))
	s.abandon(r)

	p.To = p.From
	if err := s.land(must(p.Sign(terms.Network, payer)).Encode(terms)); err != nil {
		t.Fatal(err)
	}
	s.refused(r, "payment_declined")
	s.dev.Finalize()
	s.until("the order lapses, long before its payment expires", s.idle)
	if o := must(s.orderOf(r.Agent)); o.State != lapsed || len(s.unsettled) != 0 {
		t.Errorf("the order is %s, and %d are unsettled", o.State, len(s.unsettled))
	}
	s.wantPaid(0)
}

func TestOnePayerCannotTakeAllRoomForUnsettledPayments(t *testing.T) {
	s := newShop(t)
	for i := range maxPayerUnsettled {
		if err := s.reserve(fmt.Sprint(i), addressOf(payer), 0, x402.Terms{}); err != nil {
			t.Fatal(err)
		}
	}
	r := s.request("bot")
	s.refused(r, "rate_limited")
	if err := s.reserve("other", addressOf(stranger), 0, x402.Terms{}); err != nil {
		t.Error(err)
	}
	s.release("0")
	s.served(r)
}

func TestARefundIsOwedWithoutThePayeesKey(t *testing.T) {
	s := newShop(t)
	s.payee.PayTo = addressOf(stranger)
	s.breakMints()
	r := s.request("bot", "base")
	receipt := s.served(r)
	s.until("the debt", func() bool { return s.refund(r.Agent).Status == RefundOwed })
	owed := s.refund(r.Agent)
	if owed.Amount != fee || owed.Payer != addressOf(payer) || owed.PaymentTx != receipt.TxHash {
		t.Errorf("got %+v", owed)
	}
	s.wantPaid(fee + mintPrice)
	s.awaitBacklog("refunds owed")
	s.restart()
	s.awaitBacklog("refunds owed")

	must(s.Repaid(owed.Order, "0x01"))
	s.awaitBacklog()
	must(s.Repaid(owed.Order, "0x01"))
	if _, err := s.Repaid(owed.Order, "0x02"); codeOf(err) != "conflict" {
		t.Errorf("repaying twice: %v", err)
	}
	if len(must(s.Refunds(RefundOwed, "", 10))) != 0 || len(must(s.Refunds("", owed.Order, 10))) != 0 || !s.refunded(r.Agent) {
		t.Error("the refund is listed wrongly")
	}
}

func TestASettlementThatOutwaitsItsWatchIsRefunded(t *testing.T) {
	s := newShop(t)
	s.dev.Pause(true)
	s.dev.Finalize()
	s.skew.Store(int64(-maxWatch - time.Hour))
	r := s.request("bot")
	s.refused(r, "payment_declined")
	s.until("the order lapses", s.idle)
	s.dev.Pause(false)
	s.until("the refund", func() bool { return s.refunded(r.Agent) })
	s.wantPaid(0)
}

func TestABalanceCoversAllOfAPayersUnsettledOrders(t *testing.T) {
	s := newShop(t)
	s.facilitate(func(string) string { return saysFailed })
	terms := must(s.Quote(nil, ""))
	for i := range 2 {
		s.mintUSDC(addressOf(stranger), fee)
		for _, code := range []string{"payment_declined", "payment_no_funds"} {
			r := s.request(fmt.Sprint(code, i))
			r.Payment = must(terms.Pay(stranger, time.Now())).Encode(terms)
			s.refused(r, code)
			s.restart()
		}
	}
}

func TestARefundThatFailsIsSentAgainAndNeverOwed(t *testing.T) {
	s := newShop(t)
	s.facilitate(func(string) string { return saysFailed })
	r := s.request("bot")
	s.refused(r, "payment_declined")

	// The money arrives and is swept away before the node sees it.
	s.halt()
	sweep := s.payee.terms(fee, "")
	sweep.PayTo = addressOf(stranger)
	if err := errors.Join(s.land(r.Payment), s.land(must(sweep.Pay(gas, time.Now())).Encode(sweep))); err != nil {
		t.Fatal(err)
	}
	s.restart()
	s.until("the refund fails", func() bool {
		s.dev.Finalize()
		return s.refund(r.Agent).Error != ""
	})
	if got, err := s.Repaid(s.refund(r.Agent).Order, "0x01"); codeOf(err) != "conflict" || got.Status != RefundQueued {
		t.Fatalf("repaying by hand: %+v, %v", got, err)
	}
	if err := s.dev.MintUSDC(addressOf(gas), fee); err != nil {
		t.Fatal(err)
	}
	s.restart()
	s.until("the refund", func() bool { return s.refunded(r.Agent) })
	s.wantPaid(0)
}
