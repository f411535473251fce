package devchain

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/params"

	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
)

var usdc = contracts.NewTestUSDC()

// Fund gives an account wei. Like the other methods that transact, it mines a
// block at once, even on a paused chain.
func (c *Chain) Fund(account identity.Address, wei *big.Int) error {
	_, err := c.transact(c.faucet, new(common.Address(account)), wei, nil)
	return err
}

// NewAccount returns a new key that holds 100 ETH.
func (c *Chain) NewAccount() (*identity.PrivateKey, error) {
	key := identity.GenerateKey(identity.Secp256k1)
	return key, c.Fund(identity.Address(address(key)), Ether(100))
}

// MintUSDC gives an account so many millionths of a dollar.
func (c *Chain) MintUSDC(account identity.Address, amount int64) error {
	_, err := c.Send(c.faucet, c.Network.USDC.Address, usdc.PackMint(common.Address(account), big.NewInt(amount)))
	return err
}

// Deploy runs a contract's creation code and returns its address.
func (c *Chain) Deploy(creation []byte) (identity.Address, error) {
	receipt, err := c.transact(c.faucet, nil, nil, creation)
	if err != nil {
		return identity.Address{}, err
	}
	return identity.Address(receipt.ContractAddress), nil
}

// DeployIDNFT creates an IDNFT on which these accounts may mint.
func (c *Chain) DeployIDNFT(minters ...identity.Address) (identity.Address, error) {
	idnft := contracts.NewIDNFT()
	contract, err := c.Deploy(slices.Concat(common.FromHex(contracts.IDNFTMetaData.Bin), idnft.PackConstructor(address(c.faucet))))
	for _, minter := range minters {
		if err == nil {
			_, err = c.Send(c.faucet, contract, idnft.PackGrantRole(crypto.Keccak256Hash([]byte("MINTER_ROLE")), common.Address(minter)))
		}
	}
	return contract, err
}

// Send calls a contract from a funded account. If the call reverts, the
// receipt comes with an error.
func (c *Chain) Send(from *identity.PrivateKey, to identity.Address, data []byte) (*types.Receipt, error) {
	return c.transact(from, new(common.Address(to)), nil, data)
}

func (c *Chain) transact(from *identity.PrivateKey, to *common.Address, value *big.Int, data []byte) (*types.Receipt, error) {
	key, err := crypto.ToECDSA(from.Secret())
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	blocks, pool := c.eth.BlockChain(), c.eth.TxPool()
	tip := big.NewInt(params.GWei / 1000)
	tx, err := types.SignNewTx(key, types.LatestSigner(blocks.Config()), &types.DynamicFeeTx{
		Nonce: pool.PoolNonce(address(from)), To: to, Value: value, Data: data, Gas: params.MaxTxGas,
		GasTipCap: tip, GasFeeCap: new(big.Int).Add(tip, new(big.Int).Lsh(blocks.CurrentBlock().BaseFee, 1)),
	})
	if err == nil {
		err = pool.Add([]*types.Transaction{tx}, true)[0]
	}
	if err == nil {
		err = c.mine()
	}
	if err != nil {
		return nil, err
	}
	for _, receipt := range blocks.GetReceiptsByHash(blocks.CurrentBlock().Hash()) {
		if receipt.TxHash != tx.Hash() {
			continue
		}
		if receipt.Status != types.ReceiptStatusSuccessful {
			return receipt, fmt.Errorf("the transaction %s reverted", tx.Hash())
		}
		return receipt, nil
	}
	return nil, errors.New("the transaction was not mined")
}
