package base

import (
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/idmesh/idmesh/chain"
)

// fees are a transaction's EIP-1559 prices: the tip, and the limit on tip plus base fee.
type fees struct{ tip, limit *big.Int }

// market returns fees that survive a doubling of the base fee.
func (b *Backend) market(ctx context.Context, head header) (fees, error) {
	tip, err := b.client.amount(ctx, "eth_maxPriorityFeePerGas")
	tip = larger(tip, common.Big1)
	return fees{tip, new(big.Int).Add(tip, new(big.Int).Lsh(head.BaseFee.ToInt(), 1))}, err
}

// opening returns the fees of a new transaction.
func (b *Backend) opening(ctx context.Context, head header) (fees, error) {
	if head.BaseFee.ToInt().Cmp(b.maxFee) >= 0 {
		return fees{}, fmt.Errorf("gas costs %s, and the cap is %s; wait, or raise the cap", gwei(head.BaseFee.ToInt()), gwei(b.maxFee))
	}
	market, err := b.market(ctx, head)
	return market.capped(b.maxFee), err
}

func (f fees) capped(ceiling *big.Int) fees {
	return fees{smaller(f.tip, ceiling), smaller(f.limit, ceiling)}
}

// raised returns the fees of a replacement: half as much again, or the market's.
// Pools want both a tenth higher, and ok is false if the cap forbids that.
func (f fees) raised(market fees, ceiling *big.Int) (next fees, ok bool) {
	next = fees{larger(plus(f.tip, 2), market.tip), larger(plus(f.limit, 2), market.limit)}.capped(ceiling)
	return next, next.tip.Cmp(plus(f.tip, 10)) >= 0 && next.limit.Cmp(plus(f.limit, 10)) >= 0
}

// plus returns a little more than n and the given part of n.
func plus(n *big.Int, part int64) *big.Int {
	sum := new(big.Int).Div(n, big.NewInt(part))
	return sum.Add(sum, n).Add(sum, common.Big1)
}

func larger(a, b *big.Int) *big.Int  { return slices.MaxFunc([]*big.Int{a, b}, (*big.Int).Cmp) }
func smaller(a, b *big.Int) *big.Int { return slices.MinFunc([]*big.Int{a, b}, (*big.Int).Cmp) }

func gwei(wei *big.Int) chain.Funds { return chain.Funds{Amount: wei, Decimals: 9, Symbol: "gwei"} }

var (
	feeOracle = common.HexToAddress("0x420000000000000000000000000000000000000F")
	getL1Fee  = crypto.Keccak256([]byte("getL1Fee(bytes)"))[:4]
)

// cost is what the account must hold for an unsigned transaction to be mined.
// On an OP-stack chain the fee for its data comes on top of gas; that moves
// with Ethereum's prices, so it is taken with a margin.
func (b *Backend) cost(ctx context.Context, tx *types.Transaction) (*big.Int, error) {
	raw, err := tx.MarshalBinary()
	if err != nil {
		return nil, err
	}
	word := func(n int) []byte { return common.BigToHash(big.NewInt(int64(n))).Bytes() }
	data := slices.Concat(getL1Fee, word(32), word(len(raw)), raw, make([]byte, -len(raw)&31))
	fee, err := b.client.call(ctx, message{To: &feeOracle, Data: data}, "latest")
	if err != nil {
		return nil, fmt.Errorf("asking for the L1 fee: %w", err)
	}
	l1 := new(big.Int).SetBytes(fee) // where there is no oracle, the answer is empty
	return l1.Add(l1, new(big.Int).Rsh(l1, 1)).Add(l1, tx.Cost()), nil
}

// afford returns a transaction's cost, or an error that wraps
// [chain.ErrLowFunds] if the account cannot pay that beside what is reserved.
func (b *Backend) afford(ctx context.Context, head header, tx *types.Transaction, reserved *big.Int) (*big.Int, error) {
	cost, err := b.cost(ctx, tx)
	if err != nil {
		return nil, err
	}
	balance, err := b.client.amount(ctx, "eth_getBalance", b.address, head.tag())
	if need := new(big.Int).Add(cost, reserved); err == nil && balance.Cmp(need) < 0 {
		err = fmt.Errorf("%w: %s has %s and needs %s", chain.ErrLowFunds, b.address, ether(balance), ether(need))
	}
	return cost, err
}

// withMargin allows for state that changes between the estimate and the block.
func withMargin(gas uint64) uint64 { return min(gas+gas/5, maxGas) }
