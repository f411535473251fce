package x402

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
)

var (
	usedEvent      = usdc.GetABI().Events["AuthorizationUsed"].ID
	cancelledEvent = usdc.GetABI().Events["AuthorizationCanceled"].ID
	transferEvent  = usdc.GetABI().Events["Transfer"].ID
)

// ErrUntraced means that a payment's nonce is spent, and that the RPC has yet to
// show on what. The money may have arrived, so ask again.
var ErrUntraced = errors.New("the payment's nonce is spent, and its transaction has not been found yet")

// Fate is what has become of a payment. If it is zero, the money may yet arrive.
type Fate struct {
	// TxHash is set if the money has arrived.
	TxHash string
	// Void says why it will not, unless the chain is reorganised.
	Void string
	// SpentBy, if not zero, is a height by which the nonce had gone to something
	// else. Once that block is final, the payment is void for good.
	SpentBy uint64
}

// Trace is one [Tracer.Look] at a payment.
func (l Ledger) Trace(ctx context.Context, a Authorization, since uint64, deadline time.Time) (Fate, error) {
	return l.Follow(a, since, deadline).Look(ctx, "")
}

// Tracer follows one payment. It remembers how far it has searched, so a long
// search is not begun again after each error.
type Tracer struct {
	ledger        Ledger
	authorization Authorization
	since         uint64
	deadline      time.Time
	search        base.Search
}

// Follow returns a tracer for a payment whose nonce was unspent at a height, and
// that counts as expired from a deadline on. It makes no request.
func (l Ledger) Follow(a Authorization, since uint64, deadline time.Time) *Tracer {
	return &Tracer{l, a, since, deadline, base.Search{
		Contract: l.Network.USDC.Address, Next: since,
		Topics: [][]common.Hash{{usedEvent, cancelledEvent}, {word(a.From)}, {a.Nonce}},
	}}
}

// Look returns the payment's fate. sentIn, unless empty, is the transaction that is
// said to carry it; if that is so, no logs are searched.
//
// A spent nonce proves nothing, since the payer can cancel it or spend it on
// another transfer. Only the token's events show where the money went, and until
// they are found the error wraps [ErrUntraced].
func (t *Tracer) Look(ctx context.Context, sentIn string) (Fate, error) {
	client := t.ledger.Client
	head, err := client.Newest(ctx)
	if err != nil {
		return Fate{}, err
	}
	switch spent, err := t.ledger.spent(ctx, t.authorization, head.Height); {
	case err != nil, !spent && head.Time.Before(t.deadline):
		return Fate{}, err
	case !spent:
		// On another chain every payment is unspent.
		if err := client.Check(ctx); err != nil {
			return Fate{}, err
		}
		return Fate{Void: "it expired before it was settled"}, nil
	}
	switch fate, err := t.find(ctx, common.HexToHash(sentIn), head.Height); {
	case err != nil:
		return Fate{}, fmt.Errorf("%w: %w", ErrUntraced, err)
	case fate == Fate{}:
		return Fate{}, ErrUntraced
	default:
		return fate, nil
	}
}

// find looks for what spent the nonce: in one transaction, and then in the logs.
func (t *Tracer) find(ctx context.Context, sentIn common.Hash, head uint64) (Fate, error) {
	if fate, err := t.fateIn(ctx, sentIn); err == nil && fate != (Fate{}) {
		return fate, nil
	}
	tx, err := t.ledger.Client.Search(ctx, &t.search, head)
	if err != nil {
		return Fate{}, err
	}
	// The nonce was spent by this head, so a search that has passed it in vain was
	// answered by a lagging back end. The next one begins again.
	if t.search.Next > head {
		t.search.Next = t.since
	}
	return t.fateIn(ctx, tx)
}

// fateIn returns zero unless the transaction is in a block and spent the nonce.
func (t *Tracer) fateIn(ctx context.Context, tx common.Hash) (Fate, error) {
	if tx == (common.Hash{}) {
		return Fate{}, nil
	}
	events, height, err := t.ledger.Client.Events(ctx, tx)
	a, token := t.authorization, t.ledger.Network.USDC.Address
	switch {
	case a.paidBy(events, token):
		return Fate{TxHash: tx.Hex()}, nil
	case a.indexOf(usedEvent, events, token) >= 0, a.indexOf(cancelledEvent, events, token) >= 0:
		return Fate{Void: "the payer cancelled it, or spent its nonce on another transfer", SpentBy: height}, nil
	}
	return Fate{}, err
}

// indexOf finds one of the token's events about the nonce, or returns -1.
func (a Authorization) indexOf(kind common.Hash, events []base.Event, token identity.Address) int {
	return slices.IndexFunc(events, func(e base.Event) bool { return isEvent(e, token, kind, word(a.From), a.Nonce) })
}

// paidBy wants the transfer directly after the nonce's use. Elsewhere in the
// transaction it could be that of another payment of the same price.
func (a Authorization) paidBy(events []base.Event, token identity.Address) bool {
	i := a.indexOf(usedEvent, events, token)
	return i >= 0 && i+1 < len(events) && isEvent(events[i+1], token, transferEvent, word(a.From), word(a.To)) &&
		new(big.Int).SetBytes(events[i+1].Data).Cmp(a.Value) == 0
}

func isEvent(e base.Event, contract identity.Address, topics ...common.Hash) bool {
	return e.Contract == contract && slices.Equal(e.Topics, topics)
}
