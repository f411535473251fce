package x402

import (
	"context"
	"errors"
	"math"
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

// Ledger reads one network's USDC.
type Ledger struct {
	Client  *base.Client
	Network base.Network
}

// Verify returns a [*Refusal] unless a payment meets the terms and would go
// through now. Else it returns the height from which [Ledger.Trace] must look.
func (l Ledger) Verify(ctx context.Context, p Payment, t Terms, now time.Time) (since uint64, err error) {
	if err := t.check(p); err != nil {
		return 0, err
	}
	if err := l.checkSignature(ctx, p); err != nil {
		return 0, err
	}
	if err := l.Client.Check(ctx); err != nil {
		return 0, err
	}
	head, err := l.Client.Newest(ctx)
	if err != nil {
		return 0, err
	}
	spent, err := l.spent(ctx, p.Authorization)
	present := max(now.Unix(), head.Time.Unix())
	switch soonest, latest := present+int64(settleMargin.Seconds()), present+int64(maxLife.Seconds()); {
	case err != nil:
		return 0, err
	case spent:
		return 0, refuse(Used, "the payment has been used or cancelled; make a new one")
	case p.ValidBefore.Cmp(big.NewInt(soonest)) < 0:
		return 0, refuse(Expired, "the payment has expired, or will before it can be settled; make a new one")
	case p.ValidBefore.Cmp(big.NewInt(latest)) > 0:
		return 0, refuse(LongLived, "the payment is valid for too long: validBefore must be at most %d; make one that lasts the offer's maxTimeoutSeconds", latest)
	case p.ValidAfter.Cmp(big.NewInt(head.Time.Unix())) >= 0:
		return 0, refuse(Early, "the payment is not valid yet: validAfter must be before %d, the time of the latest block", head.Time.Unix())
	}
	return head.Height - min(head.Height, reorgMargin), l.simulate(ctx, p)
}

func (l Ledger) checkSignature(ctx context.Context, p Payment) error {
	if _, _, _, ok := p.byKey(l.Network); ok {
		return nil
	}
	err := l.Client.VerifyHash(ctx, p.From, p.Hash(l.Network), p.Signature)
	if errors.Is(err, base.ErrInvalidSignature) {
		return refuse(BadSignature, "the payment is not signed by %s under the domain %q, version %s, of chain %d",
			p.From, l.Network.USDC.Name, l.Network.USDC.Version, l.Network.ChainID)
	}
	return err
}

func (l Ledger) simulate(ctx context.Context, p Payment) error {
	balance, err := l.read(ctx, usdc.PackBalanceOf(common.Address(p.From)))
	if err != nil {
		return err
	}
	if balance.Cmp(p.Value) < 0 {
		return refuse(NoFunds, "the payer %s holds %s of USDC, less than the price", p.From, Amount(balance.Uint64()))
	}
	_, err = l.Client.View(ctx, l.Network.USDC.Address, p.Call(l.Network).Data)
	if _, reverted := errors.AsType[*base.Revert](err); reverted {
		return refuse(Declined, "the payment would fail: %v", err)
	}
	return err
}

// Balance returns the USDC that an account holds, or the largest Amount if it
// holds more.
func (l Ledger) Balance(ctx context.Context, account identity.Address) (Amount, error) {
	balance, err := l.read(ctx, usdc.PackBalanceOf(common.Address(account)))
	if err != nil {
		return 0, err
	}
	if !balance.IsUint64() {
		return math.MaxUint64, nil
	}
	return Amount(balance.Uint64()), nil
}

func (l Ledger) spent(ctx context.Context, a Authorization) (bool, error) {
	state, err := l.read(ctx, usdc.PackAuthorizationState(common.Address(a.From), a.Nonce))
	return err == nil && state.Sign() != 0, err
}

func (l Ledger) read(ctx context.Context, view []byte) (*big.Int, error) {
	out, err := l.Client.View(ctx, l.Network.USDC.Address, view)
	if err == nil && len(out) != common.HashLength {
		err = errors.New("there is no USDC at " + l.Network.USDC.Address.String() + " on " + l.Network.CAIP2())
	}
	return new(big.Int).SetBytes(out), err
}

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

// Trace looks for a payment in the blocks from a height until a deadline.
//
// A spent nonce proves nothing, since the payer can cancel it or spend it on
// another transfer. Only the token's events show where the money went.
func (l Ledger) Trace(ctx context.Context, a Authorization, since uint64, deadline time.Time) (Fate, error) {
	head, err := l.Client.Newest(ctx)
	if err != nil {
		return Fate{}, err
	}
	spent, err := l.spent(ctx, a)
	if err != nil {
		return Fate{}, err
	}
	topics := [][]common.Hash{{usedEvent, cancelledEvent}, {word(a.From)}, {a.Nonce}}
	for from := since; spent && from <= head.Height; from += logRange {
		to := min(from+logRange-1, head.Height)
		tx, events, err := l.Client.FirstEmitting(ctx, l.Network.USDC.Address, topics, from, to)
		switch {
		case err != nil:
			return Fate{}, err
		case a.paidBy(events, l.Network.USDC.Address):
			return Fate{TxHash: tx.Hex()}, nil
		case len(events) > 0:
			return Fate{Void: "the payer cancelled it, or spent its nonce on another transfer", SpentBy: to}, nil
		}
		searched, err := l.Client.At(ctx, to)
		if err != nil {
			return Fate{}, err
		}
		if !searched.Time.Before(deadline) {
			break
		}
	}
	if head.Time.Before(deadline) {
		return Fate{}, nil
	}
	return Fate{Void: "it expired before it was settled"}, nil
}

// paidBy wants the transfer directly after the nonce's use. Elsewhere in the
// transaction it could be that of another payment of the same price.
func (a Authorization) paidBy(events []base.Event, token identity.Address) bool {
	is := func(e base.Event, topics ...common.Hash) bool {
		return e.Contract == token && slices.Equal(e.Topics, topics)
	}
	i := slices.IndexFunc(events, func(e base.Event) bool { return is(e, usedEvent, word(a.From), a.Nonce) })
	return i >= 0 && i+1 < len(events) && is(events[i+1], transferEvent, word(a.From), word(a.To)) &&
		new(big.Int).SetBytes(events[i+1].Data).Cmp(a.Value) == 0
}
