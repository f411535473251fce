package base_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/providertest"
)

const (
	apiKey  = "s3cret-provider-key"
	sendRaw = "eth_sendRawTransaction"
)

var (
	idnft = contracts.NewIDNFT()
	usdc  = contracts.NewTestUSDC()
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(err error) { must(0, err) }

func addressOf(key *identity.PrivateKey) identity.Address {
	address, _ := key.Public().Address()
	return address
}

func agent(name string) identity.AgentID { return must(identity.ParseAgentID(name)) }

func mintOf(name string) chain.Mint {
	return chain.Mint{
		Operator: identity.Address(crypto.Keccak256([]byte("operator of " + name))), Capabilities: 5,
		Wallet: identity.Address(crypto.Keccak256([]byte(name))), URI: "https://node.example/v1/attestations/" + name,
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}

// request is one JSON-RPC call on its way through the proxy.
type request struct {
	ID     jsontext.Value   `json:"id"`
	Method string           `json:"method"`
	Params []jsontext.Value `json:"params"`
	// forward gets the chain's answer: the member "result" or "error", with its name.
	forward func() string
}

func (r request) has(text string) bool { return strings.Contains(fmt.Sprint(r.Params), text) }

func (r request) transaction() *types.Transaction {
	var raw hexutil.Bytes
	tx := new(types.Transaction)
	check(json.Unmarshal(r.Params[0], &raw))
	check(tx.UnmarshalBinary(raw))
	return tx
}

// lost, as a fault's answer, cuts the connection.
const lost = ""

func refusal(message string) string {
	return fmt.Sprintf(`"error":{"code":-32000,"message":%q}`, message)
}

// world is a paused chain with an IDNFT, and a node's queue. The node reaches the
// chain through a provider, and then through a proxy that injects faults.
type world struct {
	*testing.T
	*devchain.Chain
	eth      *ethclient.Client // past the proxy
	client   *base.Client      // through it
	provider *providertest.Provider
	config   base.Config
	store    chain.Store
	queue    *chain.Queue
	stop     func()

	mu     sync.Mutex
	fault  func(request) string
	sent   []*types.Transaction // each one once
	rounds int
}

func newWorld(t *testing.T) *world {
	t.Helper()
	t.Parallel()
	w := &world{T: t, store: new(chaintest.Store)}
	w.config = base.Config{Key: identity.GenerateKey(identity.Secp256k1), Patience: time.Hour}
	w.Chain = must(devchain.Start(devchain.Config{Funded: []identity.Address{w.minter()}}))
	t.Cleanup(func() { check(w.Close()) })
	w.Pause(true)
	w.config.Contract = must(w.DeployIDNFT(w.minter()))
	w.Finalize()
	w.eth = must(ethclient.Dial(w.URL))
	proxy := httptest.NewServer(w)
	t.Cleanup(proxy.Close)
	w.provider = providertest.Start(t, proxy.URL, providertest.Free())
	w.outrunLag()
	w.client = must(base.Dial(w.provider.URL+"/v2/"+apiKey, w.Network.ChainID))
	return w
}

// outrunLag makes final blocks until every back end has what came before.
func (w *world) outrunLag() {
	for range providertest.Free().Lag {
		check(w.Mine())
	}
	w.Finalize()
}

func (w *world) minter() identity.Address { return addressOf(w.config.Key) }

func (w *world) ServeHTTP(out http.ResponseWriter, in *http.Request) {
	var r request
	body, err := io.ReadAll(in.Body)
	if err != nil {
		return
	}
	check(json.Unmarshal(body, &r))
	r.forward = func() string {
		response := must(http.Post(w.URL, "application/json", bytes.NewReader(body))) //nolint:bodyclose // closed below
		defer func() { check(response.Body.Close()) }()
		var answer map[string]jsontext.Value
		check(json.UnmarshalRead(response.Body, &answer))
		if answer["error"] != nil {
			return `"error":` + string(answer["error"])
		}
		return `"result":` + string(answer["result"])
	}
	// One request at a time, so that a test changes the chain between two of them.
	w.mu.Lock()
	defer w.mu.Unlock()
	w.record(r)
	answer := w.fault
	if answer == nil || r.Method == "eth_blockNumber" { // which only the provider asks
		answer = func(r request) string { return r.forward() }
	}
	member := answer(r)
	if member == lost {
		panic(http.ErrAbortHandler)
	}
	fmt.Fprintf(out, `{"jsonrpc":"2.0","id":%s,%s}`, r.ID, member)
}

func (w *world) record(r request) {
	switch {
	case r.has("finalized"):
		w.rounds++
	case r.Method == "eth_getBlockByNumber" && r.has("true"), r.Method == "eth_getBlockByHash":
		w.Errorf("a whole block was asked for")
	case r.Method == sendRaw:
		tx := r.transaction()
		for _, earlier := range w.sent {
			if earlier.Hash() == tx.Hash() {
				return
			}
		}
		w.sent = append(w.sent, tx)
	}
}

func (w *world) inject(fault func(request) string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.fault = fault
}

// eagerly is a chain that mines what it is sent, and is final by the next round but one.
func (w *world) eagerly(r request) string {
	answer := r.forward()
	if r.Method == sendRaw {
		check(w.Mine())
	} else if r.has("finalized") {
		w.Finalize()
	}
	return answer
}

func (w *world) transactions() []*types.Transaction {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.sent
}

// awaitSent returns once the pool has had n different transactions.
func (w *world) awaitSent(n int) {
	w.Helper()
	eventually(w.T, fmt.Sprint(n, " transactions were sent"), func() bool { return len(w.transactions()) >= n })
}

// awaitRounds returns once the back end has had time to act on the chain as it is.
func (w *world) awaitRounds() {
	w.Helper()
	rounds := func() int {
		w.mu.Lock()
		defer w.mu.Unlock()
		return w.rounds
	}
	before := rounds()
	eventually(w.T, "the back end went on looking", func() bool { return rounds() >= before+3 })
}

func (w *world) backend() *base.Backend { return must(base.NewBackend(w.client, w.config)) }

func (w *world) open() {
	w.queue = must(chain.Open(chain.Config{Store: w.store, Chains: map[string]chain.Backend{"base": w.backend()}, Poll: 3 * time.Millisecond}))
}

func (w *world) run() {
	ctx, cancel := context.WithCancel(w.Context())
	var running sync.WaitGroup
	queue := w.queue
	running.Go(func() { _ = queue.Run(ctx) })
	w.stop = func() { cancel(); running.Wait() }
	w.Cleanup(w.stop)
}

func (w *world) start() { w.open(); w.run() }

func (w *world) mint(name string) string {
	return must(w.queue.Mint("base", agent(name), mintOf(name))).Key
}

func (w *world) job(key string) chain.Job { return must(w.queue.Job("base", key)) }

func (w *world) await(key string, status chain.Status) chain.Job {
	w.Helper()
	var job chain.Job
	eventually(w.T, fmt.Sprint(key, " was ", status), func() bool {
		job = w.job(key)
		return job.Status == status || job.Status == chain.Failed
	})
	if job.Status != status {
		w.Fatalf("%s failed: %s", key, job.Error)
	}
	return job
}

func (w *world) awaitTrouble(words string) chain.Health {
	w.Helper()
	var health chain.Health
	eventually(w.T, "the status said "+words, func() bool {
		health = w.queue.Status()[0]
		return strings.Contains(health.Error, words)
	})
	return health
}

func (w *world) view(to identity.Address, data []byte) []byte {
	direct := must(base.Dial(w.URL, w.Network.ChainID))
	defer direct.Close()
	return must(direct.View(w.Context(), to, data))
}

func (w *world) minted() int64 {
	return must(idnft.UnpackTotalMinted(w.view(w.config.Contract, idnft.PackTotalMinted()))).Int64()
}

func (w *world) token(name string) base.Token {
	return must(w.client.Token(w.Context(), w.config.Contract, w.minter(), agent(name)))
}

func (w *world) nonce() uint64 {
	return must(w.eth.NonceAt(w.Context(), common.Address(w.minter()), nil))
}

func (w *world) dollars(account identity.Address) int64 {
	return must(usdc.UnpackBalanceOf(w.view(w.Network.USDC.Address, usdc.PackBalanceOf(common.Address(account))))).Int64()
}

// gift is a call that nothing but the queue keeps from happening twice.
func (w *world) gift(to identity.Address) chain.Call {
	return chain.Call{To: w.Network.USDC.Address, Data: usdc.PackMint(common.Address(to), big.NewInt(7))}
}

// sendFromElsewhere puts a transaction of the gas key in the pool, past the queue.
func (w *world) sendFromElsewhere(nonce uint64, tip, limit int64) {
	tx := types.MustSignNewTx(must(crypto.ToECDSA(w.config.Key.Secret())), types.LatestSignerForChainID(big.NewInt(devchain.DefaultChainID)),
		&types.DynamicFeeTx{Nonce: nonce, To: &common.Address{19: 99}, Gas: 21000, GasTipCap: big.NewInt(tip), GasFeeCap: big.NewInt(limit)})
	check(w.eth.SendTransaction(w.Context(), tx))
}
