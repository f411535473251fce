package base

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/idmesh/idmesh/internal/sleep"
)

// A provider spreads requests over back ends, and some lag behind the others. So
// "latest" only ever names a block here, state is read at that block's height,
// and a missing block, receipt or log is never taken for proof.

var errLagging = errors.New("the RPC lags behind the chain")

// retryLagging asks again for as long as the answer wraps errLagging, since the
// next may come from another back end.
func retryLagging(ctx context.Context, ask func() error) error {
	for try := 1; ; try++ {
		if err := ask(); !errors.Is(err, errLagging) || try == lagTries || !sleep.For(ctx, time.Duration(try-1)*lagPause) {
			return err
		}
	}
}

// block names a block. The hash tells whether that height has been replaced.
type block struct {
	Number hexutil.Uint64 `json:"number"`
	Hash   common.Hash    `json:"hash"`
}

func (b block) tag() string { return b.Number.String() }

// blockState is whether a block is still the chain's at its height.
type blockState int

const (
	unknown blockState = iota // the RPC has no block at that height
	stands
	replaced
)

// beside compares a block with the hash that the RPC has at its height.
func (b block) beside(hash common.Hash) blockState {
	switch hash {
	case common.Hash{}:
		return unknown
	case b.Hash:
		return stands
	}
	return replaced
}

// header is all that is read of a block. Whole blocks are never asked for:
// each of Base's opens with a deposit, which go-ethereum cannot decode.
type header struct {
	block
	Time    hexutil.Uint64 `json:"timestamp"`
	BaseFee *hexutil.Big   `json:"baseFeePerGas"`
}

// header returns zeros if the back end that answers has no such block.
func (c *Client) header(ctx context.Context, at string) (h header, err error) {
	if err = c.request(ctx, &h, "eth_getBlockByNumber", at, false); err == nil {
		c.highest.raise(h.Number)
	}
	return h, err
}

// existing is [Client.header] for a block that the chain is thought to have.
func (c *Client) existing(ctx context.Context, at string) (h header, err error) {
	err = retryLagging(ctx, func() (err error) {
		if h, err = c.header(ctx, at); err == nil && h == (header{}) {
			return fmt.Errorf("%w: it does not have the block %s", errLagging, at)
		}
		return err
	})
	return h, err
}

// hashAt returns zero if the RPC has no block at a height.
func (c *Client) hashAt(ctx context.Context, height hexutil.Uint64) (common.Hash, error) {
	h, err := c.existing(ctx, height.String())
	if errors.Is(err, errLagging) {
		err = nil
	}
	return h.Hash, err
}

// head returns the latest block, which is no lower than any that the client had
// seen before the call.
func (c *Client) head(ctx context.Context) (h header, err error) {
	seen := c.highest.get()
	err = retryLagging(ctx, func() (err error) {
		if h, err = c.header(ctx, "latest"); err == nil && (h == header{} || h.Number < seen) {
			return fmt.Errorf("%w: its latest block is %d, and block %d has been seen", errLagging, h.Number, seen)
		}
		return err
	})
	if !errors.Is(err, errLagging) || seen == 0 {
		return h, err
	}
	// A provider may cache "latest", and still serve the block by its number.
	if known, unserved := c.header(ctx, seen.String()); unserved == nil && known.Number == seen {
		return known, nil
	}
	c.highest.missed()
	return h, err
}

// highestBlock is the greatest height that any back end has shown.
type highestBlock struct {
	mu          sync.Mutex
	height      hexutil.Uint64
	missedSince time.Time // zero unless the latest block has stayed below it
}

func (b *highestBlock) get() hexutil.Uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.missedSince.IsZero() && time.Since(b.missedSince) > maxLag {
		b.height, b.missedSince = 0, time.Time{}
	}
	return b.height
}

func (b *highestBlock) raise(height hexutil.Uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if height >= b.height {
		b.height, b.missedSince = height, time.Time{}
	}
}

func (b *highestBlock) missed() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.missedSince.IsZero() {
		b.missedSince = time.Now()
	}
}

// Moment is a block's height and time.
type Moment struct {
	Height uint64
	Time   time.Time
}

// Newest returns the moment of the latest block.
func (c *Client) Newest(ctx context.Context) (Moment, error) { return momentOf(c.head(ctx)) }

// NewestFinal returns the moment of the latest block that cannot be undone.
func (c *Client) NewestFinal(ctx context.Context) (Moment, error) {
	return momentOf(c.existing(ctx, "finalized"))
}

// At returns the moment of the block at a height.
func (c *Client) At(ctx context.Context, height uint64) (Moment, error) {
	return momentOf(c.existing(ctx, hexutil.EncodeUint64(height)))
}

func momentOf(h header, err error) (Moment, error) {
	if err != nil {
		return Moment{}, err
	}
	return Moment{uint64(h.Number), time.Unix(int64(h.Time), 0)}, nil
}
