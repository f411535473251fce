// Package algodtest is a stand-in for algod, for tests.
//
// It keeps a ledger of payments and assets, and checks signatures, groups, fees,
// balances, minimum balances, freezing, leases and validity windows, refusing in
// the words of algod 5.0.0. Like an algod in dev mode it makes a block for each
// group that it accepts, and otherwise only when told to.
package algodtest

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
)

// Token is the API token that every Algod demands.
const Token = "algodtest-api-token"

// Network is the ledger that [Start] begins.
func Network() algorand.Network {
	return algorand.Network{
		Name: "algodtest", GenesisID: "algodtest-v1",
		GenesisHash: base64.StdEncoding.EncodeToString([]byte("the genesis of package algodtest")),
	}
}

// Algod serves a ledger on a loopback port. It is safe for concurrent use.
type Algod struct {
	URL string

	server      *httptest.Server
	genesisID   string
	genesisHash txn.Digest

	mu           sync.Mutex
	ledger       ledger // as of the last block
	next         ledger // with the pool applied
	pool         []txn.Digest
	receipts     map[txn.Digest]receipt // of the pool and the blocks
	leases       map[lease]uint64       // the last round of each
	sent         [][]byte
	holding      bool
	feePerByte   uint64
	maxResources int
	intercept    func(*http.Request) Fault
}

// Start serves an empty ledger of [Network]. Close it when done.
func Start() *Algod { return StartOn(Network()) }

// StartOn is like Start, but claims to be another network, such as a preset.
// It panics if the genesis hash is malformed.
func StartOn(network algorand.Network) *Algod {
	hash, err := base64.StdEncoding.DecodeString(network.GenesisHash)
	if err != nil {
		panic(err)
	}
	a := &Algod{
		genesisID: network.GenesisID, genesisHash: txn.Digest(hash), ledger: newLedger(), next: newLedger(),
		receipts: map[txn.Digest]receipt{}, leases: map[lease]uint64{}, maxResources: defaultMaxResources,
	}
	a.server = httptest.NewServer(a.handler())
	a.URL = a.server.URL
	return a
}

// Close stops the server.
func (a *Algod) Close() { a.server.Close() }

// Fund gives an account microALGO out of nowhere, without a block.
func (a *Algod) Fund(address algorand.Address, amount uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ledger.credit(address, amount)
	a.next.credit(address, amount)
}

// AddTokens gives an account so many tokens of its own making, and the microALGO
// that they lock, without a block. The pool must be empty.
func (a *Algod) AddTokens(creator algorand.Address, count int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	l := &a.ledger
	for range count {
		l.counter++
		l.assets[l.counter] = asset{txn.Params{Total: 1, Unit: "IDNFT", Name: fmt.Sprint("agent", l.counter)}, creator}
		l.holdings[slot{creator, l.counter}] = holding{}
		l.credit(creator, balancePerEntry)
	}
	a.next = l.clone()
}

// Balance returns an account's microALGO, locked or not.
func (a *Algod) Balance(address algorand.Address) uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.ledger.accounts[address].amount
}

// Asset is an asset that has not been destroyed.
type Asset struct {
	ID      uint64
	Creator algorand.Address
	// Owner is an account that has some of it.
	Owner        algorand.Address
	Name, URL    string
	MetadataHash [32]byte
}

// Assets returns the assets in the last block, oldest first.
func (a *Algod) Assets() []Asset {
	a.mu.Lock()
	defer a.mu.Unlock()
	owners := map[uint64]txn.Address{}
	for s, h := range a.ledger.holdings {
		if h.amount > 0 {
			owners[s.asset] = s.owner
		}
	}
	var all []Asset
	for _, id := range slices.Sorted(maps.Keys(a.ledger.assets)) {
		asset := a.ledger.assets[id]
		all = append(all, Asset{id, asset.creator, owners[id], asset.Name, asset.URL, asset.MetadataHash})
	}
	return all
}

// Round returns the number of the last block.
func (a *Algod) Round() uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.ledger.round
}

// Sent returns every group that was accepted, as it arrived.
func (a *Algod) Sent() [][]byte {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.sent)
}

// Congest sets the price of a byte, in microALGO, that each transaction must pay.
func (a *Algod) Congest(feePerByte uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.feePerByte = feePerByte
}

// LimitResources sets algod's MaxAPIResourcesPerAccount, above which it refuses to
// describe an account whole. Each asset that an account has made counts twice.
func (a *Algod) LimitResources(limit int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.maxResources = limit
}

// Fault is what goes wrong with a request.
type Fault int

// The faults. Both losses cut the connection.
const (
	None Fault = iota
	LoseRequest
	LoseReply
)

// Intercept has decide see each request before it is served. It may call a.
// Nil ends that.
func (a *Algod) Intercept(decide func(*http.Request) Fault) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.intercept = decide
}
