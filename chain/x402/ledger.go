package x402

import (
	"context"
	"errors"
	"math"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
)

// Ledger reads one network's USDC.
type Ledger struct {
	Client  *base.Client
	Network base.Network
}

// Verify returns a [*Refusal] unless a payment meets the terms and would go
// through now. Else it returns the height from which [Ledger.Trace] must look.
//
// The refusal [Undeployed] comes with that height too, since every other test
// has passed and a facilitator may deploy the wallet.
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
	spent, err := l.spent(ctx, p.Authorization, head.Height)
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
	return head.Height - min(head.Height, reorgMargin), l.simulate(ctx, p, head.Height)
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

func (l Ledger) simulate(ctx context.Context, p Payment, height uint64) error {
	balance, err := l.read(ctx, usdc.PackBalanceOf(common.Address(p.From)), height)
	if err != nil {
		return err
	}
	if balance.Cmp(p.Value) < 0 {
		return refuse(NoFunds, "the payer %s holds %s of USDC, less than the price", p.From, Amount(balance.Uint64()))
	}
	if _, wrapped := p.unwrapped(); wrapped {
		switch deployed, err := l.Client.HasCode(ctx, p.From, height); {
		case err != nil:
			return err
		case !deployed:
			return refuse(Undeployed, "the payer %s is a smart wallet that is not deployed on %s yet, so USDC cannot check its signature; "+
				"send any transaction from it, which deploys it, and pay again", p.From, l.Network.Name)
		}
	}
	_, err = l.Client.ViewAt(ctx, l.Network.USDC.Address, p.Call(l.Network).Data, height)
	if _, reverted := errors.AsType[*base.Revert](err); reverted {
		return refuse(Declined, "the payment would fail: %v", err)
	}
	return err
}

// Balance returns the USDC that an account holds, or the largest Amount if it
// holds more.
func (l Ledger) Balance(ctx context.Context, account identity.Address) (Amount, error) {
	head, err := l.Client.Newest(ctx)
	if err != nil {
		return 0, err
	}
	balance, err := l.read(ctx, usdc.PackBalanceOf(common.Address(account)), head.Height)
	if err != nil {
		return 0, err
	}
	if !balance.IsUint64() {
		return math.MaxUint64, nil
	}
	return Amount(balance.Uint64()), nil
}

func (l Ledger) spent(ctx context.Context, a Authorization, height uint64) (bool, error) {
	state, err := l.read(ctx, usdc.PackAuthorizationState(common.Address(a.From), a.Nonce), height)
	return err == nil && state.Sign() != 0, err
}

func (l Ledger) read(ctx context.Context, view []byte, height uint64) (*big.Int, error) {
	out, err := l.Client.ViewAt(ctx, l.Network.USDC.Address, view, height)
	if err == nil && len(out) != common.HashLength {
		err = errors.New("there is no USDC at " + l.Network.USDC.Address.String() + " on " + l.Network.CAIP2())
	}
	return new(big.Int).SetBytes(out), err
}
