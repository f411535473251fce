package devchain

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/log"
	"github.com/ethereum/go-ethereum/miner"
)

func relay(ctx context.Context, arrivals <-chan core.NewTxsEvent, wake chan<- struct{}) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-arrivals:
		}
		select {
		case wake <- struct{}{}:
		default:
		}
	}
}

func (c *Chain) run(ctx context.Context, wake <-chan struct{}) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-ticker.C:
		}
		if err := c.step(); err != nil {
			log.Error("The development chain could not mine", "err", err)
		}
	}
}

func (c *Chain) step() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.paused {
		return nil
	}
	final := c.eth.BlockChain().CurrentFinalBlock().Number.Uint64()
	for height, when := range c.mined {
		if time.Since(when) >= finalityDelay {
			final = max(final, height)
		}
	}
	c.finalize(final)

	head := c.eth.BlockChain().CurrentBlock()
	idle := time.Since(time.Unix(int64(head.Time), 0)) > maxIdle
	if pending, _ := c.eth.TxPool().Stats(); pending == 0 && !idle {
		return nil
	}
	block, err := c.build(head, false)
	if err != nil || len(block.Transactions()) == 0 && !idle {
		return err
	}
	return c.insert(block)
}

func (c *Chain) build(parent *types.Header, empty bool) (*types.Block, error) {
	if err := c.eth.TxPool().Sync(); err != nil {
		return nil, err
	}
	args := &miner.BuildPayloadArgs{
		Parent: parent.Hash(), Timestamp: max(parent.Time+1, uint64(time.Now().Unix())),
		Withdrawals: types.Withdrawals{}, BeaconRoot: new(common.Hash),
	}
	rand.Read(args.Random[:])
	block, _, err := c.eth.Miner().BuildTestingPayload(args, nil, empty, nil)
	return block, err
}

func (c *Chain) insert(block *types.Block) error {
	if _, err := c.eth.BlockChain().InsertChain(types.Blocks{block}); err != nil {
		return err
	}
	c.mined[block.NumberU64()] = time.Now()
	return c.eth.TxPool().Sync()
}

func (c *Chain) finalize(height uint64) {
	header := c.eth.BlockChain().GetHeaderByNumber(height)
	c.eth.BlockChain().SetSafe(header)
	c.eth.BlockChain().SetFinalized(header)
	maps.DeleteFunc(c.mined, func(h uint64, _ time.Time) bool { return h <= height })
}

// Pause stops or resumes mining and finality. [Chain.Mine] and
// [Chain.Finalize] still move a paused chain.
func (c *Chain) Pause(paused bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.paused = paused
}

// Mine makes a block of what is waiting, even if nothing is.
func (c *Chain) Mine() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.mine()
}

func (c *Chain) mine() error {
	block, err := c.build(c.eth.BlockChain().CurrentBlock(), false)
	if err != nil {
		return err
	}
	return c.insert(block)
}

// Finalize makes every block final.
func (c *Chain) Finalize() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.finalize(c.eth.BlockChain().CurrentBlock().Number.Uint64())
}

// Reorg replaces the last depth blocks with depth+1 empty ones. Their
// transactions are forgotten, as are those that were waiting.
func (c *Chain) Reorg(depth uint64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	blocks := c.eth.BlockChain()
	height := blocks.CurrentBlock().Number.Uint64()
	if depth > height-blocks.CurrentFinalBlock().Number.Uint64() {
		return errors.New("a final block cannot be replaced")
	}
	parent := blocks.GetHeaderByNumber(height - depth)
	for range depth + 1 {
		block, err := c.build(parent, true)
		if err == nil {
			err = c.insert(block)
		}
		if err != nil {
			return err
		}
		parent = block.Header()
	}
	c.eth.TxPool().Clear()
	return nil
}

// SetMinTip leaves transactions with a lower tip, in wei, waiting.
func (c *Chain) SetMinTip(wei int64) error { return c.eth.Miner().SetGasTip(big.NewInt(wei)) }
