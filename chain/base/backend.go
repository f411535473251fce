package base

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/identity"
)

// Config is what a [Backend] needs beside a client. Only Key is required.
type Config struct {
	// Key is the secp256k1 key that mints and pays for gas. The back end takes
	// its nonces for its own, and replaces a stuck transaction sent from elsewhere.
	Key *identity.PrivateKey
	// Contract is the IDNFT. Without one the back end carries out only calls.
	Contract identity.Address
	// MaxFee caps the price of a unit of gas, in wei. Zero means [DefaultMaxFee].
	MaxFee uint64
	// Patience is how long a transaction may wait before its fees are raised.
	// The default is 12 seconds.
	Patience time.Duration
}

// Backend is a [chain.Backend] for an EVM chain.
type Backend struct {
	client   *Client
	key      *identity.PrivateKey
	address  common.Address
	account  chain.Account
	contract common.Address
	maxFee   *big.Int
	patience time.Duration
	// offered is when the pool took the latest transaction of each nonce. Only
	// Advance uses it, and forgetting it only costs time.
	offered map[uint64]time.Time
}

// NewBackend returns a back end. It makes no request.
func NewBackend(client *Client, c Config) (*Backend, error) {
	if c.Key == nil {
		return nil, errors.New("the gas key is missing")
	}
	address, ok := c.Key.Public().Address()
	if !ok || c.Key.Public().Algorithm() != identity.Secp256k1 {
		return nil, errors.New("the gas key must be a secp256k1 key")
	}
	b := &Backend{
		client: client, key: c.Key, address: common.Address(address), contract: common.Address(c.Contract),
		account:  chain.Account{Network: caip2(client.chainID), Address: address.String()},
		maxFee:   new(big.Int).SetUint64(cmp.Or(c.MaxFee, DefaultMaxFee)),
		patience: cmp.Or(c.Patience, defaultPatience),
		offered:  map[uint64]time.Time{},
	}
	if c.Contract != (identity.Address{}) {
		b.account.Contract = c.Contract.String()
	}
	return b, nil
}

// Account implements [chain.Backend].
func (b *Backend) Account() chain.Account { return b.account }

// Supports implements [chain.Backend].
func (b *Backend) Supports(kind chain.Kind) bool {
	return kind == chain.KindCall || b.account.Contract != ""
}

// Funds implements [chain.Backend].
func (b *Backend) Funds(ctx context.Context) (chain.Funds, error) {
	head, err := b.latest(ctx)
	if err != nil {
		return chain.Funds{}, err
	}
	market, err := b.market(ctx, head)
	if err != nil {
		return chain.Funds{}, err
	}
	balance, err := b.client.amount(ctx, "eth_getBalance", b.address, head.tag())
	if err != nil {
		return chain.Funds{}, err
	}
	mint := chain.Job{Mint: chain.Mint{URI: b.account.Network + b.account.Address}} // of a usual length
	cost, err := b.cost(ctx, b.unsigned(0, b.mintMessage([]chain.Job{mint}), mintGas(mint)+burnReserve, market.capped(b.maxFee)))
	if err != nil {
		return chain.Funds{}, err
	}
	funds := ether(balance)
	funds.Low = balance.Cmp(cost) < 0
	return funds, nil
}

// Probe implements [chain.Prober]: a contract, if one is configured, must be an
// IDNFT on which the account may mint.
func (b *Backend) Probe(ctx context.Context) error {
	if b.account.Contract == "" {
		return nil
	}
	if err := b.client.Check(ctx); err != nil {
		return err
	}
	may, err := b.client.IsMinter(ctx, identity.Address(b.contract), identity.Address(b.address))
	if _, refused := errors.AsType[*Revert](err); refused {
		return fmt.Errorf("the contract at %s is no IDNFT; correct the address: %w", b.contract, err)
	}
	if err == nil && !may {
		return b.lacksRole()
	}
	return err
}

func (b *Backend) lacksRole() error {
	return fmt.Errorf("%s lacks the minter role on %s; the contract's admin can grant it", b.address, b.contract)
}

func ether(wei *big.Int) chain.Funds { return chain.Funds{Amount: wei, Decimals: 18, Symbol: "ETH"} }

// latest returns the newest block of the right chain. Whatever signs starts here.
func (b *Backend) latest(ctx context.Context) (header, error) {
	if err := b.client.Check(ctx); err != nil {
		return header{}, err
	}
	head, err := b.client.head(ctx)
	if err == nil && (head.BaseFee == nil || head.Hash == common.Hash{}) {
		err = errors.New("the RPC gave no latest block with an EIP-1559 base fee")
	}
	return head, err
}

func (b *Backend) unsigned(nonce uint64, m message, gas uint64, f fees) *types.Transaction {
	return types.NewTx(&types.DynamicFeeTx{
		ChainID: new(big.Int).SetUint64(b.client.chainID),
		Nonce:   nonce, To: m.To, Data: m.Data, Gas: gas, GasTipCap: f.tip, GasFeeCap: f.limit,
	})
}

func (b *Backend) sign(tx *types.Transaction) (raw []byte, hash common.Hash, err error) {
	secret := b.key.Secret()
	defer clear(secret)
	key, err := crypto.ToECDSA(secret)
	if err == nil {
		tx, err = types.SignTx(tx, types.LatestSignerForChainID(tx.ChainId()), key)
	}
	if err != nil {
		return nil, hash, err
	}
	raw, err = tx.MarshalBinary()
	return raw, tx.Hash(), err
}
