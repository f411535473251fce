package provision

import (
	"math/big"
	"sync/atomic"
	"testing"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/internal/providertest"
)

// On a live chain there is a new block between any two looks at a payment.
func TestALogThatWasLeftOutOnceIsFoundOnAGrowingChain(t *testing.T) {
	s := newShop(t)
	s.facilitate(func(string) string { return saysPending })
	r := s.request("bot")
	s.abandon(r)
	s.halt()
	must(0, s.land(r.Payment))

	var searches atomic.Int64
	s.provider.Change(func(p *providertest.Plan) {
		*p = providertest.Plan{Lag: 1000, Lags: func(r providertest.Request) bool {
			if r.Method != "eth_getLogs" {
				return false
			}
			s.mine(1)
			return searches.Add(1) == 1
		}}
	})
	s.restart()
	s.until("the node has looked again and again", func() bool { return searches.Load() > 10 || s.idle() })
	if state := s.state(r); state != served {
		t.Fatalf("the money has arrived, and the order is %s", state)
	}
	s.wantPaid(fee)
}

// Release 37577c0 let an order lapse if a provider left its payment out of the logs.
func TestAnOrderThatLapsedThoughItWasPaidIsRefundedOnce(t *testing.T) {
	s := newShop(t)
	s.facilitate(func(string) string { return saysPending })
	unpaid, paid := s.request("unpaid"), s.request("paid")
	p, terms := must(x402.ParsePayment(unpaid.Payment)), must(s.Quote(nil, ""))
	p.ValidBefore = big.NewInt(must(s.direct.Newest(t.Context())).Time.Unix() + 45)
	unpaid.Payment = must(p.Sign(terms.Network, payer)).Encode(terms)
	s.abandon(unpaid)
	s.abandon(paid)
	s.halt()
	must(0, s.land(paid.Payment))
	s.mine(45) // each a second later than the last
	for _, r := range []Request{unpaid, paid} {
		o := must(s.orderOf(r.Agent))
		o.State, o.Failure = lapsed, "it expired before it was settled"
		must(0, s.journal.Append(nil, o.changes()...))
	}

	s.restart()
	s.until("the refund", func() bool { return s.refunded(paid.Agent) && s.idle() && s.drained() })
	s.refused(paid, "refunded")
	s.refused(unpaid, "payment_declined")
	s.wantPaid(0)

	// Each order is looked at again only once.
	s.until("the place is stored", func() bool { return len(must(s.nextOrders(&s.payee))) == 0 })
}
