package provision

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/vault"
	"github.com/idmesh/idmesh/internal/providertest"
	"github.com/idmesh/idmesh/node/internal/registry"
	"github.com/idmesh/idmesh/node/internal/secrets"
	"github.com/idmesh/idmesh/p2p/journal"
)

const (
	fee       = 20_000
	mintPrice = 50_000
	funds     = 10_000_000
)

var operator, payer, gas, stranger = keyOf(1), keyOf(2), keyOf(3), keyOf(4)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func keyOf(seed byte) *identity.PrivateKey {
	return must(identity.NewPrivateKey(identity.Secp256k1, bytes.Repeat([]byte{seed}, 32)))
}

func addressOf(key *identity.PrivateKey) identity.Address {
	address, _ := key.Public().Address()
	return address
}

type fusedJournal struct {
	*journal.Journal
	*fuse
}

func (j fusedJournal) Append(records []journal.Record, changes ...journal.Change) error {
	return j.step("write an order", func() error { return j.Journal.Append(records, changes...) })
}

type fusedRegistry struct {
	*registry.Registry
	*fuse
}

func (r fusedRegistry) RegisterWallet(id identity.AgentID, key *identity.PrivateKey, operator identity.Address, also ...journal.Change) (a registry.Agent, err error) {
	err = r.step("write a wallet", func() (err error) {
		a, err = r.Registry.RegisterWallet(id, key, operator, also...)
		return err
	})
	return a, err
}

type fusedQueueStore struct {
	*chaintest.Store
	*fuse
}

func (s fusedQueueStore) Write(entries ...chain.Entry) error {
	table, _, _ := strings.Cut(entries[0].Key, " ")
	return s.step("write the queue's "+table, func() error { return s.Store.Write(entries...) })
}

// minter mints straight on the queue, every token for the same wallet or none.
type minter struct {
	*chain.Queue
	wallet identity.Address
}

func (m minter) Configured(name string) bool { return m.Supports(name, chain.KindMint) }

func (m minter) Mint(agent identity.AgentID, name string, capabilities uint64) error {
	_, err := m.Queue.Mint(name, agent, chain.Mint{Operator: addressOf(operator), Wallet: m.wallet, Capabilities: capabilities})
	return err
}

type alone struct{}

func (alone) AsOf(*journal.View, peer.ID) time.Time  { return time.Now() }
func (alone) Behind() bool                           { return false }
func (alone) Ask(context.Context, func() bool) error { return nil }

// shop is a service on a real journal, vault and queue, and a real EVM behind a
// provider. Changes to its options and payee take effect at the next start.
type shop struct {
	*Service
	t        *testing.T
	dev      *devchain.Chain
	provider *providertest.Provider
	direct   *base.Client // past the provider
	journal  *journal.Journal
	registry *registry.Registry
	jobs     chaintest.Store
	queue    *chain.Queue
	contract identity.Address
	wallet   identity.Address // of every token
	options  Options
	payee    Payee
	skew     atomic.Int64
	// facilitator is nil if the node settles.
	facilitator http.Handler
	// cutAt says whether the node is to crash at a step. It may be nil.
	cutAt func(step string) bool
	fuse  *fuse
	halt  func()
}

func newShop(t *testing.T) *shop {
	t.Parallel()
	s := &shop{t: t, halt: func() {}}
	s.dev = must(devchain.Start(devchain.Config{Funded: []identity.Address{addressOf(gas), addressOf(stranger)}}))
	if err := s.dev.MintUSDC(addressOf(payer), funds); err != nil {
		t.Fatal(err)
	}
	s.contract = must(s.dev.DeployIDNFT(addressOf(gas)))

	dir, key := t.TempDir(), identity.GenerateKey(identity.Ed25519)
	genesis := must(journal.NewGenesis(key, "n1", "", time.Now()))
	s.journal = must(journal.Open(journal.Options{Dir: filepath.Join(dir, "journal"), Genesis: genesis, Key: key, Indexer: registry.NewIndexer(genesis.MeshID())}))
	s.registry = must(registry.Open(registry.Options{Journal: s.journal, Mesh: alone{}, Issuer: identity.GenerateKey(identity.Ed25519), Name: "n1"}))
	sealer := must(vault.Create(filepath.Join(dir, "vault.json"), vault.Master{KeyFile: filepath.Join(dir, "master.key")}))
	t.Cleanup(func() {
		s.halt()
		if err := errors.Join(s.journal.Close(), s.dev.Close()); err != nil {
			t.Error(err)
		}
	})
	s.outrunLag()
	s.provider, s.direct = providertest.Start(t, s.dev.URL, providertest.Free()), must(base.Dial(s.dev.URL, devchain.DefaultChainID))
	s.payee = Payee{Chain: "base", Ledger: x402.Ledger{Network: x402.NetworkOf(devchain.DefaultChainID)}, PayTo: addressOf(gas), GasKey: gas}
	s.options = Options{
		Vault: secrets.Open(s.journal, s.registry, sealer), Mesh: genesis.MeshID().String(), Home: s.journal.Self().String(), NodeKey: key,
		Policy: Policy{Fee: fee, MintPrices: map[string]x402.Amount{"base": mintPrice}},
		Now:    func() time.Time { return time.Now().Add(time.Duration(s.skew.Load())) },
		Poll:   2 * time.Millisecond, Patience: time.Minute,
	}
	s.restart()
	return s
}

func (s *shop) mine(blocks uint64) {
	for range blocks {
		must(0, s.dev.Mine())
	}
}

// outrunLag makes blocks until every back end has what came before.
func (s *shop) outrunLag() { s.mine(providertest.Free().Lag) }

func (s *shop) mintUSDC(account identity.Address, amount int64) {
	must(0, s.dev.MintUSDC(account, amount))
	s.outrunLag()
}

// restart starts a service and a queue that remember only what is on disk.
func (s *shop) restart() {
	s.halt()
	s.fuse = &fuse{cutAt: s.cutAt}
	o, payee := s.options, s.payee
	outside := httptest.NewServer(s.fuse.guard(s.provider, s.facilitator))
	payee.Ledger.Client = must(base.Dial(outside.URL, devchain.DefaultChainID))
	if o.Accounts = payee.Ledger.Client; s.facilitator != nil {
		payee.Facilitator = must(x402.NewFacilitator(outside.URL))
	}
	var service *Service
	backend := must(base.NewBackend(payee.Ledger.Client, base.Config{Key: gas, Contract: s.contract}))
	queue := must(chain.Open(chain.Config{
		Store: fusedQueueStore{&s.jobs, s.fuse}, Chains: map[string]chain.Backend{"base": backend}, Poll: 10 * time.Millisecond,
		Observers: map[string]chain.Observer{"bankon": func(ctx context.Context, job chain.Job) error { return service.Observe(ctx, job) }},
	}))
	o.Store, o.Registry, o.Minter, o.Payee, payee.Calls = fusedJournal{s.journal, s.fuse}, fusedRegistry{s.registry, s.fuse}, minter{queue, s.wallet}, &payee, queue
	service = Open(o)
	s.Service, s.queue = service, queue

	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = queue.Run(ctx) }) // it fails when the fuse blows
	s.halt = func() {
		cancel()
		service.Close()
		running.Wait()
		outside.Close()
	}
	if err := service.Resume(); err != nil {
		s.t.Fatal(err)
	}
}

// request is signed by the operator, and paid at the quoted price.
func (s *shop) request(name string, mint ...string) Request {
	r := Request{Agent: must(identity.ParseAgentID(name)), Mint: mint}
	c := s.Challenge(r.Agent)
	r.Challenge, r.Signature = c.ID, operator.Sign([]byte(c.Message))
	terms := must(s.Quote(mint, ""))
	r.Payment = must(terms.Pay(payer, must(s.direct.Newest(s.t.Context())).Time)).Encode(terms)
	return r
}

func codeOf(err error) string {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return string(refusal.Code)
	}
	if unpaid, ok := errors.AsType[*Unpaid](err); ok {
		return string(unpaid.Reason)
	}
	return ""
}

func (s *shop) served(r Request) Receipt {
	s.t.Helper()
	receipt, err := s.Provision(s.t.Context(), r)
	if err != nil {
		s.t.Fatalf("provisioning %s: %v", r.Agent, err)
	}
	return receipt
}

func (s *shop) refused(r Request, code string) {
	s.t.Helper()
	if _, err := s.Provision(s.t.Context(), r); codeOf(err) != code {
		s.t.Fatalf("provisioning %s: got %v, want %s", r.Agent, err, code)
	}
}

// abandon places an order and leaves without its outcome.
func (s *shop) abandon(r Request) {
	s.t.Helper()
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()
	failed := make(chan error)
	go func() {
		_, err := s.Provision(ctx, r)
		failed <- err
	}()
	s.until("the order is stored", func() bool { return must(s.orderOf(r.Agent)).Challenge == r.Challenge })
	if cancel(); codeOf(<-failed) != string(Pending) {
		s.t.Fatal("the caller was not told that the settlement is pending")
	}
}

func (s *shop) until(what string, done func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (s *shop) idle() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.working) == 0
}

func (s *shop) balance(account identity.Address) int64 {
	view := contracts.NewTestUSDC().PackBalanceOf(common.Address(account))
	return new(big.Int).SetBytes(must(s.direct.View(s.t.Context(), s.dev.Network.USDC.Address, view))).Int64()
}

// wantPaid checks what the payer has lost and the payee has gained in all.
func (s *shop) wantPaid(want int64) {
	s.t.Helper()
	if lost, gained := funds-s.balance(addressOf(payer)), s.balance(s.payee.PayTo); lost != want || gained != want {
		s.t.Fatalf("the payer has lost %d and the payee gained %d, want %d", lost, gained, want)
	}
}

func (s *shop) refund(agent identity.AgentID) Refund {
	for _, r := range must(s.Refunds("", "", 1000)) {
		if r.Agent == agent {
			return r
		}
	}
	return Refund{}
}

// land has a stranger send a payment to the token.
func (s *shop) land(payment string) error {
	call := must(x402.ParsePayment(payment)).Call(s.payee.Ledger.Network)
	_, err := s.dev.Send(stranger, call.To, call.Data)
	return err
}

// facilitate settles from now on through a facilitator that finds every payment
// valid, and answers /settle with what settle returns.
func (s *shop) facilitate(settle func(payment string) string) {
	s.facilitator = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body struct {
			Payment jsontext.Value `json:"paymentPayload"`
		}
		answer := `{"isValid":true}`
		if json.UnmarshalRead(r.Body, &body) == nil && strings.HasSuffix(r.URL.Path, "/settle") {
			answer = settle(string(body.Payment))
		}
		_, _ = io.WriteString(w, answer)
	})
	s.restart()
}

const (
	saysSettled = `{"success":true}`
	saysPending = `{"errorReason":"settlement_pending"}`
	saysFailed  = `{"errorReason":"invalid_exact_evm_transaction_failed"}`
)

// settleHonestly is a facilitator that sends a payment and names its transaction.
func (s *shop) settleHonestly(payment string) string {
	call := must(x402.ParsePayment(payment)).Call(s.payee.Ledger.Network)
	receipt, err := s.dev.Send(stranger, call.To, call.Data)
	if err != nil {
		return saysFailed
	}
	return `{"success":true,"transaction":"` + receipt.TxHash.Hex() + `"}`
}
