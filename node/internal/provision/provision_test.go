package provision

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/providertest"
	"github.com/idmesh/idmesh/node/internal/secrets"
)

func TestNobodyIsChargedForAFault(t *testing.T) {
	s := newShop(t)
	first := s.request("first")
	s.served(first)
	imported := must(identity.ParseAgentID("imported"))
	if err := s.journal.Append(nil, s.options.Vault.Sealed(imported, "openai:key", []byte("k"))...); err != nil {
		t.Fatal(err)
	}
	good := s.request("bot")
	with := func(r Request, change func(*Request)) Request {
		change(&r)
		return r
	}
	for code, requests := range map[string][]Request{
		"challenge_used":    {with(first, func(r *Request) { r.Payment = good.Payment }), with(first, func(r *Request) { r.Payment = "" })},
		"challenge_foreign": {with(good, func(r *Request) { r.Challenge = first.Challenge })},
		"challenge_unknown": {with(good, func(r *Request) { r.Challenge = "01" + r.Challenge[2:] })},
		"bad_signature":     {with(good, func(r *Request) { r.Operator = new(addressOf(stranger)) })},
		"name_taken":        {s.request("first"), s.request("imported")},
		"payment_required":  {with(good, func(r *Request) { r.Payment = "" })},
		"payment_malformed": {with(good, func(r *Request) { r.Payment = "e30=" })},
		"payment_short":     {with(good, func(r *Request) { r.Mint = []string{"base"} })},
		"payment_used":      {with(good, func(r *Request) { r.Payment = first.Payment })},
	} {
		for _, r := range requests {
			s.refused(r, code)
		}
	}
	s.skew.Store(int64(challengeLife))
	s.refused(good, "challenge_expired")
	s.skew.Store(0)
	s.served(with(s.request("trusted"), func(r *Request) { r.Trusted = true }))
	s.wantPaid(fee)

	// None of that has used the challenge up, and a chain that is absent is free.
	s.served(with(good, func(r *Request) { r.Mint = []string{"algorand"} }))
	s.wantPaid(2 * fee)
}

func TestAChainThatIsDownGivesNoVerdict(t *testing.T) {
	s := newShop(t)
	paid, multisig := s.request("paid"), s.request("multisig")
	multisig.Operator = &identity.Address{1}
	s.provider.Change(func(p *providertest.Plan) { p.Down = true })
	s.refused(paid, "chain_unavailable")
	s.refused(multisig, "chain_unavailable")
}

func TestOnePaymentBuysOneIdentityAndOneNameTakesOnePayment(t *testing.T) {
	s := newShop(t)
	shared, twin := s.request("unused").Payment, s.request("twin")
	var requests []Request
	for i := range 8 {
		r := s.request(fmt.Sprint("bot", i))
		r.Payment = shared
		requests = append(requests, r, s.request("contested"), twin)
	}
	var wallets sync.Map
	var receipts atomic.Int32
	var callers sync.WaitGroup
	for _, r := range requests {
		callers.Go(func() {
			receipt, err := s.Provision(t.Context(), r)
			if code := codeOf(err); err == nil {
				receipts.Add(1)
				wallets.Store(receipt.Agent.Wallet.Address, true)
			} else if code != "payment_used" && code != "name_taken" {
				t.Errorf("%s: %v", r.Agent, err)
			}
		})
	}
	callers.Wait()
	made := 0
	for range wallets.Range {
		made++
	}
	if made != 3 || receipts.Load() != 1+1+8 {
		t.Errorf("%d wallets in %d receipts, want 3 in 10", made, receipts.Load())
	}
	s.wantPaid(3 * fee)
}

func TestOnlyThePayerGetsALostReceipt(t *testing.T) {
	s := newShop(t)
	r := s.request("bot")
	lost := s.served(r)
	s.restart()

	// A bystander has the payment from the chain, and perhaps the challenge.
	bystander := r
	bystander.Signature = stranger.Sign([]byte(must(s.recall(purpose{agent: r.Agent}, r.Challenge)).Message))
	s.refused(bystander, "challenge_used")
	bystander = s.request("bot")
	bystander.Payment = r.Payment
	s.refused(bystander, "name_taken")

	if again := s.served(r); again.Link != lost.Link || again.TxHash != lost.TxHash || again.TxHash == "" {
		t.Errorf("got %+v, want %+v", again, lost)
	}
	s.skew.Store(int64(time.Hour))
	if _, err := s.Fetch(lost.Link); codeOf(err) != "gone" {
		t.Errorf("an expired link: %v", err)
	}
	renewed := s.served(r)
	if _, err := s.Fetch(lost.Link); codeOf(err) != "not_found" {
		t.Errorf("a link that was replaced: %v", err)
	}
	if got := addressOf(must(s.Fetch(renewed.Link))); got != lost.Agent.Wallet.Address {
		t.Errorf("the key is that of %s", got)
	}
	if s.served(r).Link != "" {
		t.Error("a key that has been fetched is offered again")
	}

	s.skew.Store(0)
	late := s.request("late")
	s.served(late)
	if s.skew.Store(int64(recoveryLife)); s.served(late).Link != "" {
		t.Error("an old request still leads to the key")
	}
	s.wantPaid(2 * fee)
}

func TestCustody(t *testing.T) {
	s := newShop(t)
	for handOver, want := range map[bool]error{false: nil, true: secrets.ErrNotFound} {
		r := s.request(fmt.Sprint("bot.", handOver))
		r.Trusted, r.HandOver = true, handOver
		link := s.served(r).Link
		use := func(name string) (value string, err error) {
			err = s.options.Vault.Use(r.Agent, name, "test", "test", func(secret []byte) error {
				value = string(secret)
				return nil
			})
			return value, err
		}
		kept := must(use(secrets.WalletKey))
		wallet := must(s.Fetch(link))
		if _, err := use(secrets.WalletKey); !errors.Is(err, want) || kept != string(wallet.Secret()) {
			t.Errorf("handed over %t: using the key gives %v", handOver, err)
		}
		if must(use(secrets.Address)) != addressOf(wallet).String() || must(use(secrets.Operator)) != addressOf(operator).String() {
			t.Error("the address or the operator in the vault is wrong")
		}
	}
}

func TestStrangersMintOnlyOnListedChains(t *testing.T) {
	s := newShop(t)
	paying, trusted, absent, gift := s.request("paying", "base"), s.request("trusted", "base"), s.request("absent", "algorand"), s.request("gift", "base")
	for _, policy := range []Policy{{Fee: fee}, {Open: true}} {
		s.options.Policy = policy
		s.restart()
		if _, err := s.Provision(t.Context(), paying); codeOf(err) != "unauthorized" || !strings.Contains(err.Error(), "mint_prices") {
			t.Errorf("under %+v: %v", policy, err)
		}
	}
	trusted.Trusted = true
	s.served(trusted)
	s.served(absent)
	s.options.Policy.MintPrices = map[string]x402.Amount{"base": 0}
	s.restart()
	s.served(gift)
	s.until("the token", func() bool { return s.minted(gift.Agent) })
	s.wantPaid(0)
}
