package provision

import (
	"fmt"
	"io"
	"math/big"
	"net/http"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/core/vm/program"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/providertest"
)

func (s *shop) state(r Request) state { return must(s.orderOf(r.Agent)).State }

func TestAPaymentIsFoundUnderACapOnLogs(t *testing.T) {
	s := newShop(t)
	s.facilitate(func(string) string { return saysPending })
	for _, logRange := range []uint64{10, 5, 1} {
		s.provider.Change(func(p *providertest.Plan) { p.LogRange = logRange })
		r := s.request(fmt.Sprint("bot", logRange))
		s.abandon(r)
		s.halt()
		s.mine(12)
		must(0, s.land(r.Payment))
		s.restart()
		s.served(r)
	}
	s.wantPaid(3 * fee)
}

func TestAPaymentWhoseTransactionIsKnownNeedsNoLogs(t *testing.T) {
	s := newShop(t)
	s.provider.Change(func(p *providertest.Plan) { p.NoLogs = true })
	s.served(s.request("settled"))
	s.facilitate(s.settleHonestly)
	s.served(s.request("facilitated"))
	s.wantPaid(2 * fee)
}

func TestASpentPaymentWithNoLogsNeverExpires(t *testing.T) {
	s := newShop(t)
	s.facilitate(func(string) string { return saysPending })
	r := s.request("bot")
	p, terms := must(x402.ParsePayment(r.Payment)), must(s.Quote(nil, ""))
	p.ValidBefore = big.NewInt(must(s.direct.Newest(t.Context())).Time.Unix() + 45)
	r.Payment = must(p.Sign(terms.Network, payer)).Encode(terms)
	s.abandon(r)

	s.provider.Change(func(p *providertest.Plan) {
		*p = providertest.Plan{Lag: 1000, Lags: func(r providertest.Request) bool { return r.Method == "eth_getLogs" }}
	})
	must(0, s.land(r.Payment))
	s.mine(45) // each a second later than the last
	s.dev.Finalize()
	s.restart()
	searches := s.provider.Requests("eth_getLogs")
	s.until("the node has looked again and again", func() bool { return s.provider.Requests("eth_getLogs") > searches+5 || s.idle() })
	if state := s.state(r); state != settling {
		t.Fatalf("the money has arrived, and the order is %s", state)
	}
	s.provider.Change(func(p *providertest.Plan) { p.Lag = 0 })
	s.served(r)
	s.wantPaid(fee)
}

func TestAPaymentThatSomeoneElseSentFirstIsServedThoughItsLogsAreLate(t *testing.T) {
	s := newShop(t)
	s.provider.Change(func(p *providertest.Plan) { p.NoLogs, p.Lag = true, 0 })
	s.facilitate(func(payment string) string {
		_ = s.land(payment) // only the first time
		return saysFailed
	})
	r := s.request("bot")
	s.abandon(r)
	s.until("the logs are refused", func() bool { return s.provider.Requests("eth_getLogs") > 20 })
	s.provider.Change(func(p *providertest.Plan) { p.NoLogs = false })
	s.served(r)
	s.wantPaid(fee)
}

// smartWallet is an ERC-1271 account that a factory has yet to deploy. It accepts
// the signatures that begin with the hash, and no ERC-6492 wrapper.
type smartWallet struct {
	address, factory identity.Address
	creation         []byte
}

func (s *shop) newSmartWallet() smartWallet {
	creation := func(code *program.Program) []byte { return program.New().ReturnViaCodeCopy(code.Bytes()).Bytes() }
	code := program.New().Push(4).Op(vm.CALLDATALOAD).Push(100).Op(vm.CALLDATALOAD, vm.EQ)
	code.Push(code.Size()+6).Op(vm.JUMPI, vm.PUSH0, vm.PUSH0, vm.REVERT, vm.JUMPDEST)
	w := smartWallet{creation: creation(code.ReturnData(common.RightPadBytes(common.FromHex("1626ba7e"), 32)))}
	// The factory runs CREATE2 on its calldata.
	w.factory = must(s.dev.Deploy(creation(program.New().Op(vm.CALLDATASIZE, vm.PUSH0, vm.PUSH0, vm.CALLDATACOPY,
		vm.PUSH0, vm.CALLDATASIZE, vm.PUSH0, vm.PUSH0, vm.CREATE2))))
	w.address = identity.Address(crypto.CreateAddress2(common.Address(w.factory), [32]byte{}, crypto.Keccak256(w.creation)))
	s.mintUSDC(w.address, funds)
	return w
}

// paidFrom returns a request whose payment is the wallet's, wrapped by ERC-6492.
func (s *shop) paidFrom(w smartWallet, name string) Request {
	r, terms := s.request(name), must(s.Quote(nil, ""))
	p := must(x402.ParsePayment(r.Payment))
	p.From = w.address
	hash := p.Hash(terms.Network)
	of := func(kind string) abi.Argument { return abi.Argument{Type: must(abi.NewType(kind, "", nil))} }
	p.Signature = must(abi.Arguments{of("address"), of("bytes"), of("bytes")}.Pack(common.Address(w.factory), w.creation, hash[:]))
	p.Signature = append(p.Signature, common.FromHex(strings.Repeat("6492", 16))...)
	r.Payment = p.Encode(terms)
	return r
}

func TestASmartWalletPaysOnceItIsDeployed(t *testing.T) {
	s := newShop(t)
	w := s.newSmartWallet()
	r := s.paidFrom(w, "bot")
	if _, err := s.Provision(t.Context(), r); codeOf(err) != "payment_wallet_undeployed" || !strings.Contains(err.Error(), "send any transaction") {
		t.Errorf("before the wallet is deployed: %v", err)
	}
	must(s.dev.Send(stranger, w.factory, w.creation))
	s.outrunLag()
	if s.served(r); s.balance(w.address) != funds-fee {
		t.Errorf("the wallet has %d", s.balance(w.address))
	}
}

func TestAFacilitatorMayDeployThePayersWallet(t *testing.T) {
	s := newShop(t)
	w := s.newSmartWallet()
	r := s.paidFrom(w, "bot")
	s.facilitator = http.HandlerFunc(func(out http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(out, `{"isValid":false,"invalidReason":"eip6492_factory_not_allowed"}`)
	})
	s.restart()
	if _, err := s.Provision(t.Context(), r); codeOf(err) != "payment_wallet_undeployed" || !strings.Contains(err.Error(), "factory_not_allowed") {
		t.Errorf("with a facilitator that does not know the factory: %v", err)
	}
	s.facilitate(func(payment string) string {
		if !strings.Contains(payment, strings.Repeat("6492", 16)) {
			t.Error("the facilitator was not told how to deploy the wallet")
		}
		must(s.dev.Send(stranger, w.factory, w.creation))
		return s.settleHonestly(payment)
	})
	if s.served(r); s.balance(w.address) != funds-fee {
		t.Errorf("the wallet has %d", s.balance(w.address))
	}
}
