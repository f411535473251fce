package x402

import (
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/identity"
)

// newLedger starts a chain on which the payer has ETH and a dollar.
func newLedger(t *testing.T) (Ledger, *devchain.Chain) {
	address, _ := payer.Public().Address()
	dev := must(devchain.Start(devchain.Config{ChainID: sale.Network.ChainID, Funded: []identity.Address{address}}))
	t.Cleanup(func() { _ = dev.Close() })
	if err := dev.MintUSDC(address, 1e6); err != nil {
		t.Fatal(err)
	}
	return Ledger{must(base.Dial(dev.URL, sale.Network.ChainID)), sale.Network}, dev
}

func TestEachFaultHasItsReason(t *testing.T) {
	t.Parallel()
	l, dev := newLedger(t)
	now := time.Now()
	resigned := func(change func(*Authorization)) func(*Payment) {
		return func(p *Payment) {
			change(&p.Authorization)
			*p = must(p.Sign(sale.Network, payer))
		}
	}
	for _, c := range []struct {
		want   Reason
		change func(*Payment)
	}{
		{"", func(*Payment) {}},
		{"", func(p *Payment) { p.Signature[64] -= recoveryBase }},
		{"", resigned(func(a *Authorization) { a.ValidBefore = big.NewInt(now.Add(time.Hour).Unix()) })},
		{LongLived, resigned(func(a *Authorization) { a.ValidBefore = new(big.Int).Lsh(big.NewInt(1), 255) })},
		{WrongNetwork, func(p *Payment) { p.Network = "base" }},
		{WrongNetwork, func(p *Payment) { p.Network = "solana" }},
		{WrongAsset, func(p *Payment) { p.Version, p.Asset = 2, identity.Address{9} }},
		{WrongPayee, resigned(func(a *Authorization) { a.To = identity.Address{9} })},
		{Short, resigned(func(a *Authorization) { a.Value = big.NewInt(19_999) })},
		{Excess, resigned(func(a *Authorization) { a.Value = big.NewInt(20_001) })},
		{Early, resigned(func(a *Authorization) { a.ValidAfter = big.NewInt(now.Unix() + 200) })},
		{Expired, resigned(func(a *Authorization) { a.ValidBefore = big.NewInt(now.Unix() + 1) })},
		{BadSignature, func(p *Payment) { p.Nonce[0]++ }},
		{BadSignature, func(p *Payment) { p.Signature = must(p.Sign(NetworkOf(8453), payer)).Signature }},
		{NoFunds, func(p *Payment) { *p = must(sale.Pay(keyOf(7), now)) }},
		{Used, func(p *Payment) { must(dev.Send(payer, sale.Network.USDC.Address, p.Call(sale.Network).Data)) }},
	} {
		p := must(sale.Pay(payer, now))
		c.change(&p)
		if _, err := l.Verify(t.Context(), p, sale, now); reasonOf(err) != c.want {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestOnlyTheTransferCountsAsPaid(t *testing.T) {
	t.Parallel()
	l, dev := newLedger(t)
	send := func(p Payment) string {
		return must(dev.Send(payer, sale.Network.USDC.Address, p.Call(sale.Network).Data)).TxHash.Hex()
	}
	later := time.Now().Add(time.Hour)
	trace := func(p Payment, deadline time.Time) Fate {
		return must(l.Trace(t.Context(), p.Authorization, 0, deadline))
	}

	p := must(sale.Pay(payer, time.Now()))
	if waiting, late := trace(p, later), trace(p, time.Unix(1, 0)); waiting != (Fate{}) || !strings.Contains(late.Void, "expired") {
		t.Errorf("before it is sent: %+v, and past its deadline: %+v", waiting, late)
	}
	if want, got := send(p), trace(p, later); got != (Fate{TxHash: want}) {
		t.Errorf("got %+v, want the transaction %s", got, want)
	}
	for _, divert := range []func(*Authorization){
		func(a *Authorization) { a.To = a.From },
		func(a *Authorization) { a.Value = big.NewInt(1) },
	} {
		p := must(sale.Pay(payer, time.Now()))
		other := p.Authorization
		divert(&other)
		send(must(other.Sign(sale.Network, payer)))
		if got := trace(p, later); got.TxHash != "" || !strings.Contains(got.Void, "another transfer") {
			t.Errorf("a diverted nonce: got %+v", got)
		}
	}
}

func TestOneTransferPaysForOneNonce(t *testing.T) {
	token := sale.Network.USDC.Address
	honest, diverted := must(sale.Pay(payer, time.Now())), must(sale.Pay(payer, time.Now()))
	spend := func(p Payment, to identity.Address) []base.Event {
		return []base.Event{
			{Contract: token, Topics: []common.Hash{usedEvent, word(p.From), p.Nonce}},
			{Contract: token, Topics: []common.Hash{transferEvent, word(p.From), word(to)}, Data: p.Value.Bytes()},
		}
	}
	events := append(spend(diverted, diverted.From), spend(honest, sale.PayTo)...)
	if !honest.paidBy(events, token) || diverted.paidBy(events, token) || honest.paidBy(events, identity.Address{9}) {
		t.Error("of two nonces in one transaction, only the one whose transfer follows it is paid")
	}
}
