package base

import (
	"context"
	"errors"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/idmesh/idmesh/identity"
)

// Moment is a block's height and time.
type Moment struct {
	Height uint64
	Time   time.Time
}

// Newest returns the moment of the latest block.
func (c *Client) Newest(ctx context.Context) (Moment, error) { return c.moment(ctx, "latest") }

// NewestFinal returns the moment of the latest block that cannot be undone.
func (c *Client) NewestFinal(ctx context.Context) (Moment, error) { return c.moment(ctx, "finalized") }

// At returns the moment of the block at a height.
func (c *Client) At(ctx context.Context, height uint64) (Moment, error) {
	return c.moment(ctx, hexutil.EncodeUint64(height))
}

func (c *Client) moment(ctx context.Context, at string) (Moment, error) {
	var h *struct{ Number, Timestamp hexutil.Uint64 }
	if err := c.request(ctx, &h, "eth_getBlockByNumber", at, false); err != nil {
		return Moment{}, err
	}
	if h == nil {
		return Moment{}, errors.New("the RPC does not have the block " + at)
	}
	return Moment{uint64(h.Number), time.Unix(int64(h.Timestamp), 0)}, nil
}

// Event is one log entry of a contract.
type Event struct {
	Contract identity.Address
	Topics   []common.Hash
	Data     []byte
}

// FirstEmitting finds the first transaction from one height to another in which
// a contract emitted an event with these topics, each a list of alternatives.
// It returns all that transaction's events, or none if there is no such
// transaction. Some providers refuse a range of over 500 blocks.
func (c *Client) FirstEmitting(ctx context.Context, contract identity.Address, topics [][]common.Hash, from, to uint64) (common.Hash, []Event, error) {
	var found []eventLog
	err := c.request(ctx, &found, "eth_getLogs", map[string]any{
		"address": common.Address(contract), "topics": topics, "fromBlock": hexutil.Uint64(from), "toBlock": hexutil.Uint64(to),
	})
	if err != nil || len(found) == 0 {
		return common.Hash{}, nil, err
	}
	r, err := c.receipt(ctx, found[0].TxHash)
	if err != nil {
		return common.Hash{}, nil, err
	}
	if r == nil || len(r.Logs) == 0 {
		return common.Hash{}, nil, errors.New("the RPC has an event but not its receipt")
	}
	events := make([]Event, len(r.Logs))
	for i, l := range r.Logs {
		events[i] = Event{identity.Address(l.Address), l.Topics, l.Data}
	}
	return found[0].TxHash, events, nil
}
