package devchain_test

import (
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/chain/base/devchain"
	"github.com/idmesh/idmesh/identity"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func start(t *testing.T, config devchain.Config) (*devchain.Chain, *ethclient.Client) {
	t.Helper()
	c := must(devchain.Start(config))
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	return c, must(ethclient.Dial(c.URL))
}

func TestATransactionIsMinedAndBecomesFinal(t *testing.T) {
	t.Parallel()
	key := must(crypto.GenerateKey())
	c, client := start(t, devchain.Config{Funded: []identity.Address{identity.Address(crypto.PubkeyToAddress(key.PublicKey))}})
	if !strings.HasPrefix(c.URL, "http://127.0.0.1:") {
		t.Errorf("it listens on %s", c.URL)
	}
	tx := types.MustSignNewTx(key, types.LatestSignerForChainID(big.NewInt(devchain.DefaultChainID)), &types.DynamicFeeTx{
		To: &common.Address{19: 99}, Gas: 21000, GasTipCap: big.NewInt(1e9), GasFeeCap: big.NewInt(3e9),
	})
	if err := client.SendTransaction(t.Context(), tx); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		final := must(client.HeaderByNumber(t.Context(), big.NewInt(int64(rpc.FinalizedBlockNumber))))
		if receipt, err := client.TransactionReceipt(t.Context(), tx.Hash()); err == nil && receipt.BlockHash == final.Hash() {
			if c.Reorg(1) == nil {
				t.Error("a final block was replaced")
			}
			return
		}
	}
	t.Fatal("the transaction never became final")
}

func TestUSDCHasThePresetsAddressAndDomain(t *testing.T) {
	t.Parallel()
	c, client := start(t, devchain.Config{ChainID: 8453})
	usdc, at := contracts.NewTestUSDC(), common.HexToAddress("0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913")
	view := func(data []byte) []byte {
		return must(client.CallContract(t.Context(), ethereum.CallMsg{To: &at, Data: data}, nil))
	}
	domain := must(usdc.UnpackEip712Domain(view(usdc.PackEip712Domain())))
	if domain.Name != "USD Coin" || domain.Version != "2" || domain.ChainId.Int64() != 8453 || domain.VerifyingContract != at {
		t.Errorf("the domain is %+v", domain)
	}
	if err := c.MintUSDC(identity.Address{1}, 20_000); err != nil {
		t.Fatal(err)
	}
	if got := must(usdc.UnpackBalanceOf(view(usdc.PackBalanceOf(common.Address{1})))); got.Int64() != 20_000 {
		t.Errorf("the balance is %s", got)
	}
}
