// Package devchain runs an EVM chain in memory, for tests and demonstrations.
//
// It is go-ethereum with no peers, serving JSON-RPC on a loopback port. It
// mines as transactions arrive, and "finalized" follows within a second. Each
// block's time is at least a second after its parent's, so a burst of blocks
// puts the chain's clock ahead.
package devchain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm/runtime"
	"github.com/ethereum/go-ethereum/eth"
	"github.com/ethereum/go-ethereum/eth/ethconfig"
	"github.com/ethereum/go-ethereum/eth/filters"
	"github.com/ethereum/go-ethereum/node"
	"github.com/ethereum/go-ethereum/p2p"
	"github.com/ethereum/go-ethereum/params"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
)

// DefaultChainID is the id that development chains go by.
const DefaultChainID = 1337

// Config is optional in every part.
type Config struct {
	// ChainID may be that of a preset, for clients that know no other chains.
	ChainID uint64
	// Port is on 127.0.0.1. Zero takes a free one.
	Port int
	// Funded are accounts that start with 100 ETH.
	Funded []identity.Address
}

// Chain is a running chain. It is safe for concurrent use.
type Chain struct {
	// URL is the JSON-RPC endpoint.
	URL string
	// Network has the chain's id and its USDC, a stand-in that anyone can mint.
	// That lies at the address of the preset's USDC, or else of Base Sepolia's.
	Network base.Network

	node   *node.Node
	eth    *eth.Ethereum
	faucet *identity.PrivateKey
	stop   context.CancelFunc
	loop   sync.WaitGroup

	mu     sync.Mutex // held while the chain changes
	paused bool
	mined  map[uint64]time.Time // when, for the heights that are not final
}

// Start starts a chain. [Chain.Close] stops it, and all is forgotten.
func Start(config Config) (*Chain, error) {
	c := &Chain{
		Network: network(cmp.Or(config.ChainID, DefaultChainID)),
		faucet:  identity.GenerateKey(identity.Secp256k1),
		mined:   map[uint64]time.Time{},
	}
	genesis, err := c.genesis(config.Funded)
	if err != nil {
		return nil, err
	}
	c.node, err = node.New(&node.Config{
		P2P:      p2p.Config{NoDiscovery: true, NoDial: true},
		HTTPHost: "127.0.0.1", HTTPPort: config.Port,
		HTTPModules: []string{"eth", "net", "web3"}, HTTPVirtualHosts: []string{"localhost"},
		HTTPTimeouts: rpc.DefaultHTTPTimeouts,
	})
	if err != nil {
		return nil, err
	}
	if err := c.boot(genesis); err != nil {
		return nil, errors.Join(fmt.Errorf("starting the development chain: %w", err), c.node.Close())
	}
	c.URL = c.node.HTTPEndpoint()

	var ctx context.Context
	ctx, c.stop = context.WithCancel(context.Background())
	arrivals := make(chan core.NewTxsEvent)
	subscription := c.eth.TxPool().SubscribeTransactions(arrivals, true)
	// The pool waits for its subscribers and mining waits for the pool, so the
	// two cannot be one goroutine.
	wake := make(chan struct{}, 1)
	c.loop.Go(func() {
		defer subscription.Unsubscribe()
		relay(ctx, arrivals, wake)
	})
	c.loop.Go(func() { c.run(ctx, wake) })
	return c, nil
}

func network(chainID uint64) base.Network {
	n := base.Network{Name: "devchain", ChainID: chainID}
	for _, preset := range base.Networks() {
		if preset.ChainID == chainID {
			return preset
		}
		if !preset.Mainnet {
			n.USDC = preset.USDC
		}
	}
	return n
}

func (c *Chain) genesis(funded []identity.Address) (*core.Genesis, error) {
	rules := *params.AllDevChainProtocolChanges
	rules.ChainID, rules.BogotaTime = new(big.Int).SetUint64(c.Network.ChainID), nil

	creation := slices.Concat(common.FromHex(contracts.TestUSDCMetaData.Bin), usdc.PackConstructor(c.Network.USDC.Name))
	code, _, _, err := runtime.Create(creation, &runtime.Config{ChainConfig: &rules, Random: new(common.Hash)})
	if err != nil {
		return nil, err
	}
	alloc := core.SystemContractAllocs()
	alloc[common.Address(c.Network.USDC.Address)] = types.Account{Code: code, Balance: new(big.Int)}
	alloc[address(c.faucet)] = types.Account{Balance: Ether(1e9)}
	for _, account := range funded {
		alloc[common.Address(account)] = types.Account{Balance: Ether(100)}
	}
	return &core.Genesis{Config: &rules, GasLimit: blockGas, Alloc: alloc, Timestamp: uint64(time.Now().Unix()) - 1}, nil
}

func (c *Chain) boot(genesis *core.Genesis) (err error) {
	config := ethconfig.Defaults
	config.Genesis, config.SyncMode, config.Miner.GasCeil = genesis, ethconfig.FullSync, blockGas
	config.DatabaseCache, config.TrieCleanCache, config.TrieDirtyCache, config.SnapshotCache = cacheMiB, cacheMiB, cacheMiB, cacheMiB
	config.TxPool.NoLocals, config.LogNoHistory = true, true
	if c.eth, err = eth.New(c.node, &config); err != nil {
		return err
	}
	logs := filters.NewFilterAPI(filters.NewFilterSystem(c.eth.APIBackend, filters.Config{}))
	c.node.RegisterAPIs([]rpc.API{{Namespace: "eth", Service: logs}})
	if err := c.node.Start(); err != nil {
		return err
	}
	// Receipts are served only once a block has been indexed.
	if err := c.Mine(); err != nil {
		return err
	}
	c.Finalize()
	return until(func() bool { return c.eth.BlockChain().TxIndexDone() })
}

// Close stops the chain.
func (c *Chain) Close() error {
	c.stop()
	c.loop.Wait()
	return c.node.Close()
}

// Ether returns so many ETH in wei.
func Ether(n int64) *big.Int { return new(big.Int).Mul(big.NewInt(n), big.NewInt(params.Ether)) }

func address(key *identity.PrivateKey) common.Address {
	a, _ := key.Public().Address()
	return common.Address(a)
}

func until(done func() bool) error {
	for deadline := time.Now().Add(txTimeout); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			return errors.New("the development chain is stuck")
		}
	}
	return nil
}
