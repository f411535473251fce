//go:build chaos

package testnet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/internal/providertest"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

// In millionths of a dollar: what the buyer starts with, and a wallet with a token.
const buyerFunds, orderPrice = 1_000_000, 70_000

const (
	sendStep   = "eth_sendRawTransaction"
	settleStep = "/settle"
)

var buyer, facilitatorKey = identitytest.Wallet("buyer"), identitytest.Wallet("facilitator")

func addressOf(key *identity.PrivateKey) identity.Address {
	address, _ := key.Public().Address()
	return address
}

// seller is a real node that sells wallets. It stands between the node and its
// provider and facilitator, and sends the node SIGKILL at each step that is new.
//
// A step is a kind of request at a stage, and the stage is how many transactions
// have been sent. The node is killed once the request has had its effect, and
// never gets the answer. One that moves money is also cut off before its effect.
type seller struct {
	cluster
	api      *client.Client
	dev      *devchain.Chain
	eth      *ethclient.Client
	rpc      *base.Client
	provider *providertest.Provider
	gas      identity.Address // of the node's gas key

	// serving lets one request in at a time, so that no kill hides another's step.
	serving sync.Mutex

	mu      sync.Mutex
	process *os.Process
	exited  chan struct{}
	killed  bool            // the process has had its signal
	cut     map[string]bool // the steps so far; nil while the node is to be spared
	// beforeSend, if set, must succeed before the node's next transaction gets through.
	beforeSend func() error
}

func newSeller(t *testing.T, facilitated bool) *seller {
	s := &seller{cluster: up(t, 1)}
	s.api = s.cluster.api("n1")
	s.each(s.Stop, "n1")
	var err error
	s.dev, err = devchain.Start(devchain.Config{ChainID: ChainID, Funded: []identity.Address{addressOf(facilitatorKey)}})
	check(t, err)
	t.Cleanup(func() { check(t, s.dev.Close()) })
	s.eth, err = ethclient.Dial(s.dev.URL)
	check(t, err)
	s.rpc, err = base.Dial(s.dev.URL, ChainID)
	check(t, err)
	s.provider = providertest.Start(t, s.dev.URL, providertest.Free())
	outside := httptest.NewServer(s)
	t.Cleanup(func() {
		s.kill()
		<-s.exited
		outside.Close()
		s.eth.Close()
		s.rpc.Close()
	})

	path := filepath.Join(s.member("n1").Home, "config.toml")
	config, err := os.ReadFile(path)
	check(t, err)
	text, facilitator := string(config), ""
	if facilitated {
		facilitator = outside.URL
	}
	for old, setting := range map[string]string{
		`poll_ms = 1000`:   `poll_ms = 20`,
		`price = ""`:       "price = \"0.02\"\nmint_prices = { base = \"0.05\" }",
		`network = ""`:     `network = "base-sepolia"`,
		`rpc_url = ""`:     fmt.Sprintf("rpc_url = %q", outside.URL),
		`facilitator = ""`: fmt.Sprintf("facilitator = %q", facilitator),
	} {
		text = strings.Replace(text, "\n"+old, "\n"+setting, 1)
	}
	check(t, os.WriteFile(path, []byte(text), 0o600))

	s.persist(func(ctx context.Context) error {
		status, err := s.api.Status(ctx)
		if err == nil {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.gas, err = identity.ParseAddress(baseOf(status).Address)
		}
		return err
	})
	check(t, errors.Join(s.dev.Fund(s.gas, devchain.Ether(1)), s.dev.MintUSDC(addressOf(buyer), buyerFunds)))
	s.outrunLag()
	return s
}

func (s *seller) outrunLag() {
	for range providertest.Free().Lag {
		check(s.t, s.dev.Mine())
	}
}

// persist tries something until it works, and starts the node whenever it is dead.
func (s *seller) persist(try func(context.Context) error) {
	s.t.Helper()
	check(s.t, until(s.t.Context(), 5*patience, func() error {
		if err := s.revive(); err != nil {
			return final{err}
		}
		return try(s.t.Context())
	}))
}

func (s *seller) revive() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.member("n1")
	if s.process != nil {
		select {
		case <-s.exited:
		default:
			return nil
		}
		if !s.killed {
			return fmt.Errorf("the node ended by itself: %s", m.lastWords())
		}
	}
	log, err := os.OpenFile(m.logPath(), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	cmd := exec.CommandContext(s.t.Context(), filepath.Join(bin, "idmesh"), "run", "--home", m.Home)
	cmd.Env, cmd.Stderr = []string{}, log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited, s.killed = cmd.Process, exited, false
	go func() {
		_ = cmd.Wait() // it is killed
		close(exited)
	}()
	return nil
}

func (s *seller) kill() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.killed = true
	_ = s.process.Kill() // it may be dead already
}

// killAt kills the node if a step is new, and drops the request if it is dead.
func (s *seller) killAt(step string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.killed && s.cut != nil && !s.cut[step] {
		s.cut[step], s.killed = true, true
		_ = s.process.Kill()
	}
	if s.killed {
		panic(http.ErrAbortHandler)
	}
}

func (s *seller) startKilling(beforeSend func() error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cut, s.beforeSend = map[string]bool{}, beforeSend
}

func (s *seller) prepareSend() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.beforeSend != nil && s.beforeSend() != nil {
		panic(http.ErrAbortHandler)
	}
	s.beforeSend = nil
}

// calledFunction tells apart the uses of eth_call and eth_estimateGas.
var calledFunction = regexp.MustCompile(`"data":"(0x\w{8})`)

func (s *seller) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // what a kill has cut short is refused later
	r.Body = io.NopCloser(bytes.NewReader(body))
	s.serving.Lock()
	defer s.serving.Unlock()
	kind, serve := r.URL.Path, s.facilitate
	if kind == "/" {
		var call providertest.Request
		_ = json.Unmarshal(body, &call) // likewise
		kind, serve = call.Method, s.provider.ServeHTTP
		if function := calledFunction.FindSubmatch(body); function != nil {
			kind += " " + string(function[1])
		}
	}
	s.mu.Lock()
	gas := s.gas
	s.mu.Unlock()
	step := fmt.Sprintf("%s at stage %d", kind, s.sentBy(gas)+s.sentBy(addressOf(facilitatorKey)))
	if kind == sendStep || kind == settleStep {
		s.prepareSend()
		s.killAt("before " + step)
	}
	answer := httptest.NewRecorder()
	serve(answer, r)
	if answer.Code != http.StatusTooManyRequests {
		s.killAt("after " + step)
	}
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = answer.Body.WriteTo(w)
}

// facilitate finds every payment valid, and sends it when asked to.
func (s *seller) facilitate(w http.ResponseWriter, r *http.Request) {
	var question struct {
		Payment jsontext.Value `json:"paymentPayload"`
	}
	answer := `{"isValid":true}`
	if json.UnmarshalRead(r.Body, &question) == nil && r.URL.Path == settleStep {
		answer = `{"errorReason":"invalid_exact_evm_transaction_failed"}`
		if payment, err := x402.ParsePayment(string(question.Payment)); err == nil && s.sentBy(addressOf(facilitatorKey)) == 0 {
			call := payment.Call(s.dev.Network)
			if receipt, err := s.dev.Send(facilitatorKey, call.To, call.Data); err == nil {
				answer = fmt.Sprintf(`{"success":true,"transaction":%q}`, receipt.TxHash)
			}
		}
	}
	_, _ = io.WriteString(w, answer)
}

// sentBy counts an account's transactions, in a block or not.
func (s *seller) sentBy(account identity.Address) uint64 {
	nonce, err := s.eth.PendingNonceAt(context.Background(), common.Address(account))
	if err != nil {
		s.t.Error(err)
	}
	return nonce
}

func (s *seller) read(contract identity.Address, call []byte) int64 {
	out, err := s.rpc.View(s.t.Context(), contract, call)
	check(s.t, err)
	return new(big.Int).SetBytes(out).Int64()
}

func (s *seller) balance(account identity.Address) int64 {
	return s.read(s.dev.Network.USDC.Address, contracts.NewTestUSDC().PackBalanceOf(common.Address(account)))
}

// deploy runs the command again and again, as its hint says, until there is a contract.
func (s *seller) deploy() (contract identity.Address) {
	s.persist(func(ctx context.Context) error {
		_, failure := s.api.Deploy(ctx, chainName, false)
		if sent := s.sentBy(s.gas); sent > 1 {
			return final{fmt.Errorf("the node has sent %d deployments", sent)}
		}
		status, err := s.api.Status(ctx)
		if err == nil {
			contract, err = identity.ParseAddress(baseOf(status).Contract)
		}
		if err != nil {
			return errors.Join(failure, err)
		}
		return nil
	})
	s.outrunLag()
	return contract
}

// buy sends one paid order until it has a receipt, or hears that it is refunded.
func (s *seller) buy(agent string, beforeSend func() error) (receipt wire.Receipt) {
	stranger := s.api.WithAPIKey("")
	order, _, err := stranger.Order(s.t.Context(), identitytest.Agent(agent), buyer, chainName)
	check(s.t, err)
	now, err := s.rpc.Newest(s.t.Context())
	check(s.t, err)
	terms := x402.Terms{Network: s.dev.Network, PayTo: s.gas, Price: orderPrice}
	payment, err := terms.Pay(buyer, now.Time)
	check(s.t, err)
	order.Payment = fmt.Appendf(nil, "%q", payment.Encode(terms))

	s.startKilling(beforeSend)
	s.persist(func(ctx context.Context) (err error) {
		receipt, err = stranger.Provision(ctx, order)
		if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.Code == "refunded" {
			return nil
		}
		return err
	})
	return receipt
}

// finish waits until the node has sent a number of transactions and they are final,
// and checks that it has sent no more, and was killed around a step.
func (s *seller) finish(transactions uint64, step string) {
	s.t.Helper()
	s.persist(func(ctx context.Context) error {
		sent := s.sentBy(s.gas)
		status, err := s.api.Status(ctx)
		if c := baseOf(status); err == nil && (sent < transactions || c.Queued+c.Submitted+c.Confirmed > 0) {
			return fmt.Errorf("the node has sent %d transactions, and its chain is %+v", sent, c)
		}
		return err
	})
	check(s.t, expect("the number of the node's transactions", s.sentBy(s.gas), transactions))
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.cut["before "+step] || !s.cut["after "+step] {
		s.t.Errorf("the node was not killed around %s, but only at %q", step, slices.Sorted(maps.Keys(s.cut)))
	}
	s.t.Logf("killed at %d steps", len(s.cut))
	s.cut = nil
}

func (s *seller) wantBooks(contract identity.Address, paid, tokens int64) {
	s.t.Helper()
	check(s.t, errors.Join(
		expect("what the buyer has paid", buyerFunds-s.balance(addressOf(buyer)), paid),
		expect("what the node has kept", s.balance(s.gas), paid),
		expect("the number of tokens", s.read(contract, contracts.NewIDNFT().PackTotalMinted()), tokens)))
}

func TestChaosAKilledDeploymentMakesOneContract(t *testing.T) {
	s := newSeller(t, false)
	s.startKilling(nil)
	s.deploy()
	s.finish(1, sendStep+" at stage 0")
}

func TestChaosAKilledOrderIsServedAndMintedOnce(t *testing.T) {
	for name, facilitated := range map[string]bool{"settled by the node": false, "settled by a facilitator": true} {
		t.Run(name, func(t *testing.T) {
			s := newSeller(t, facilitated)
			contract := s.deploy()
			receipt := s.buy("bot", nil)
			if facilitated {
				s.finish(2, settleStep+" at stage 1")
			} else {
				s.finish(3, sendStep+" at stage 2")
			}
			s.wantBooks(contract, orderPrice, 1)
			s.persist(func(ctx context.Context) error {
				_, err := s.api.FetchWallet(ctx, receipt)
				return err
			})
		})
	}
}

func TestChaosAKilledOrderWhoseNameIsTakenIsRefundedOnce(t *testing.T) {
	s := newSeller(t, false)
	contract := s.deploy()
	receipt := s.buy("bot", func() error {
		_, err := s.api.Register(t.Context(), identitytest.Agent("bot"), identitytest.Key("bot"), time.Time{})
		return err
	})
	check(t, expect("the wallet of a refunded order", receipt.Address, ""))
	s.finish(3, sendStep+" at stage 2")
	s.wantBooks(contract, 0, 0)
}
