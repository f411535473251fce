package algorand

import (
	"context"
	"math/big"

	"github.com/idmesh/idmesh/chain"
)

// What each step takes from the minter, given the fee of a transaction.
func createCost(fee uint64) uint64   { return minBalance + fee }
func deliveryCost(fee uint64) uint64 { return deposit + 3*fee }
func mintCost(fee uint64) uint64     { return createCost(fee) + deliveryCost(fee) }

// burnCost is kept back from mints. Once is enough, since each burn frees more.
func burnCost(fee uint64) uint64 { return 2 * fee }

func algo(micro uint64) chain.Funds {
	return chain.Funds{Amount: new(big.Int).SetUint64(micro), Decimals: 6, Symbol: "ALGO"}
}

// Balance is the state of the minter's account.
type Balance struct {
	// Spendable is Total less what the account and its tokens lock.
	Total, Spendable chain.Funds
	// Cost is what an identity takes at the present fee, and Mints is how many
	// Spendable pays for.
	Cost  chain.Funds
	Mints uint64
	// Tokens is how many of the minter's assets are alive.
	Tokens int
}

// Balance asks algod about the minter. It may be called from any goroutine.
func (b *Backend) Balance(ctx context.Context) (Balance, error) {
	p, err := b.client.params(ctx)
	if err != nil {
		return Balance{}, err
	}
	a, err := b.client.account(ctx, b.minter)
	if err != nil {
		return Balance{}, err
	}
	fee, spendable := min(p.fee(), b.maxFee), a.spendable()
	balance := Balance{
		Total: algo(a.Amount), Spendable: algo(spendable), Cost: algo(mintCost(fee)), Tokens: a.CreatedCount,
		Mints: (spendable - min(spendable, burnCost(fee))) / mintCost(fee),
	}
	balance.Spendable.Low = balance.Mints == 0
	return balance, nil
}

// Funds implements [chain.Backend]. It reports what can be spent.
func (b *Backend) Funds(ctx context.Context) (chain.Funds, error) {
	balance, err := b.Balance(ctx)
	return balance.Spendable, err
}
