package base

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/idmesh/idmesh/identity"
)

// Event is one log entry of a contract.
type Event struct {
	Contract identity.Address
	Topics   []common.Hash
	Data     []byte
}

// Events returns the events of a transaction and the height of its block. It
// returns none unless the RPC has the transaction in a block of the chain.
func (c *Client) Events(ctx context.Context, tx common.Hash) (events []Event, height uint64, err error) {
	r, err := c.receiptOfMined(ctx, tx)
	if err != nil || r == nil {
		return nil, 0, err
	}
	if hash, err := c.hashAt(ctx, r.BlockNumber); err != nil || r.block().beside(hash) != stands {
		return nil, 0, err
	}
	for _, l := range r.Logs {
		events = append(events, Event{identity.Address(l.Address), l.Topics, l.Data})
	}
	return events, uint64(r.BlockNumber), nil
}

// Search is a search of the logs for a contract's event. It keeps its place, so
// it can go on after an error.
type Search struct {
	Contract identity.Address
	// Topics has a list of alternatives for each topic.
	Topics [][]common.Hash
	// Next is the first height that has not been searched.
	Next uint64

	span uint64 // how many blocks to ask for at once; zero is maxLogRange
}

// Search goes on towards a height, for a bounded number of requests. It returns
// the first transaction with the event, or zero. That proves nothing, even with
// Next beyond the height: a lagging back end leaves out the blocks that it lacks.
//
// Providers cap the range, at as few as 5 blocks, and each refuses in its own
// words. So any refusal halves the range.
func (c *Client) Search(ctx context.Context, s *Search, to uint64) (common.Hash, error) {
	for requests := 0; s.Next <= to && requests < maxLogRequests; requests++ {
		last := s.Next + min(cmp.Or(s.span, maxLogRange)-1, to-s.Next)
		found, err := c.logs(ctx, s.Contract, s.Topics, s.Next, last)
		_, refused := errors.AsType[*refusal](err)
		switch {
		case refused && last == s.Next:
			s.span = 0 // the range was not the cause
			return common.Hash{}, err
		case refused:
			s.span = (last - s.Next + 1) / 2
		case err != nil:
			return common.Hash{}, err
		case len(found) == 0:
			s.Next = last + 1
		case found[0].TxHash == common.Hash{}:
			return common.Hash{}, errors.New("the RPC gave an event that names no transaction")
		default:
			return found[0].TxHash, nil
		}
	}
	return common.Hash{}, nil
}

func (c *Client) logs(ctx context.Context, contract identity.Address, topics [][]common.Hash, from, to uint64) (found []eventLog, err error) {
	err = c.request(ctx, &found, "eth_getLogs", map[string]any{
		"address": common.Address(contract), "topics": topics, "fromBlock": hexutil.Uint64(from), "toBlock": hexutil.Uint64(to),
	})
	return found, err
}

// FirstEmitting finds the first transaction from one height to another in which
// a contract emitted an event with these topics, each a list of alternatives.
// It returns all that transaction's events, or none if it finds no such
// transaction; see [Client.Search].
func (c *Client) FirstEmitting(ctx context.Context, contract identity.Address, topics [][]common.Hash, from, to uint64) (common.Hash, []Event, error) {
	for s := (Search{Contract: contract, Topics: topics, Next: from}); s.Next <= to; {
		tx, err := c.Search(ctx, &s, to)
		if err != nil {
			return common.Hash{}, nil, err
		}
		if tx == (common.Hash{}) {
			continue
		}
		events, _, err := c.Events(ctx, tx)
		if len(events) == 0 {
			return common.Hash{}, nil, cmp.Or(err, fmt.Errorf("%w: it has an event but not its receipt", errLagging))
		}
		return tx, events, nil
	}
	return common.Hash{}, nil, nil
}
