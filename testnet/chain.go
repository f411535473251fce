package testnet

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/params"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// ChainID is that of a testnet's chain. It is Base Sepolia's, since x402's
// clients know only a few.
const ChainID = 84532

// chainName is what the nodes call it.
const chainName = "base"

// Chain describes a testnet's EVM chain.
type Chain struct {
	RPC   string `json:"rpc"`
	ID    uint64 `json:"chain_id"`
	IDNFT string `json:"idnft"`
	PID   int    `json:"pid"` // 0 when stopped
}

// chainState is a [Chain], and what the testnet must remember to manage it.
type chainState struct {
	Chain
	Port int `json:"port"`
	// AdminKey, in hex, holds the chain's ether and is the IDNFT's admin.
	AdminKey string `json:"admin_key"`
}

// Chain returns the testnet's chain, or nil if it has none.
func (t *Net) Chain() (*Chain, error) {
	s, err := t.load()
	if err != nil || s.Chain == nil {
		return nil, err
	}
	s.Chain.PID, err = s.chainProcess().pid()
	return &s.Chain.Chain, err
}

// chainProcess lets the chain be started, found and ended as a node is. Its home
// is empty, and only holds the claim on its port.
func (s *state) chainProcess() *member {
	return &member{Node: Node{Name: "the chain", Home: filepath.Join(s.net.dir, "chain")}, APIPort: s.Chain.Port, P2PPort: s.Chain.Port}
}

// startChain runs the chain and deploys the IDNFT.
func (s *state) startChain(ctx context.Context, program string) (err error) {
	home := filepath.Join(s.net.dir, "chain")
	if err := os.Mkdir(home, 0o700); err != nil {
		return err
	}
	admin := identity.GenerateKey(identity.Secp256k1)
	s.Chain = &chainState{Chain: Chain{ID: ChainID}, AdminKey: hex.EncodeToString(admin.Secret())}
	if s.Chain.Port, err = reservePort(home); err != nil {
		return err
	}
	s.Chain.RPC = "http://" + loopback(s.Chain.Port)
	// Saved before it runs, so that Down finds it even if this program is killed.
	if err := s.save(); err != nil {
		return err
	}
	address, _ := admin.Public().Address()
	process := s.chainProcess()
	exited, err := s.spawn(process, exec.CommandContext(context.Background(), program, "chain", "--port", strconv.Itoa(s.Chain.Port), "--fund", address.String()))
	if err != nil {
		return err
	}
	return s.Chain.asAdmin(ctx, func(ctx context.Context, backend *base.Backend) error {
		err := until(ctx, patience, func() error {
			select {
			case <-exited:
				return final{fmt.Errorf("it ended; %s says: %s", process.logPath(), process.lastWords())}
			default:
				_, err := backend.Funds(ctx)
				return err
			}
		})
		if err != nil {
			return err
		}
		contract, _, err := backend.Deploy(ctx)
		s.Chain.IDNFT = contract.String()
		return err
	})
}

func (c *chainState) asAdmin(ctx context.Context, act func(context.Context, *base.Backend) error) error {
	key, err := identity.NewPrivateKey(identity.Secp256k1, common.FromHex(c.AdminKey))
	if err != nil {
		return err
	}
	rpc, err := base.Dial(c.RPC, c.ID)
	if err != nil {
		return err
	}
	defer rpc.Close()
	backend, err := base.NewBackend(rpc, base.Config{Key: key, Contract: identity.Address(common.HexToAddress(c.IDNFT))})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return act(ctx, backend)
}

// configureChain edits a new home's config.toml as an operator would, so that
// the node knows the chain even if it is started by hand.
func (s *state) configureChain(m *member) error {
	if s.Chain == nil {
		return nil
	}
	const table = "\n[chains.base]\n"
	path := filepath.Join(m.Home, "config.toml")
	config, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, settings, _ := strings.Cut(string(config), table)
	for name, value := range map[string]string{"network": "base-sepolia", "rpc_url": s.Chain.RPC, "contract": s.Chain.IDNFT} {
		head, tail, found := strings.Cut(settings, "\n"+name+` = ""`)
		if !found {
			return fmt.Errorf("%s has no setting chains.base.%s", path, name)
		}
		settings = fmt.Sprintf("%s\n%s = %q%s", head, name, value, tail)
	}
	return os.WriteFile(path, []byte(before+table+settings), 0o600)
}

// enrol gives a running node funds and the right to mint, if the chain is there.
func (s *state) enrol(ctx context.Context, m *member) error {
	if s.Chain == nil || m.Enrolled {
		return nil
	}
	if pid, err := s.chainProcess().pid(); pid == 0 {
		return err
	}
	status, err := m.status(ctx)
	if err != nil {
		return err
	}
	address, err := identity.ParseAddress(baseOf(status).Address)
	if err != nil {
		return fmt.Errorf("it does not know the chain: %w", err)
	}
	err = s.Chain.asAdmin(ctx, func(ctx context.Context, backend *base.Backend) error {
		if err := s.Chain.fund(ctx, address); err != nil {
			return err
		}
		_, err := backend.GrantMinter(ctx, address)
		return err
	})
	if err != nil {
		return fmt.Errorf("making it a minter: %w", err)
	}
	m.Enrolled = true
	return nil
}

// awaitFunds waits until the nodes' own status shows what enrol has given them.
func awaitFunds(ctx context.Context, members ...*member) error {
	return until(ctx, patience, func() error {
		for _, m := range members {
			if !m.Enrolled {
				continue
			}
			status, err := m.status(ctx)
			if err != nil {
				return err
			}
			if chain := baseOf(status); chain.State != wire.ChainOK {
				return fmt.Errorf("on %s the chain's state is %s %s", m.Name, chain.State, chain.Error)
			}
		}
		return nil
	})
}

func baseOf(status wire.Status) wire.Chain {
	for _, chain := range status.Chains {
		if chain.Name == chainName {
			return chain
		}
	}
	return wire.Chain{}
}

// fund returns once the ether is in a block.
func (c *chainState) fund(ctx context.Context, account identity.Address) error {
	key, err := crypto.HexToECDSA(c.AdminKey)
	if err != nil {
		return err
	}
	rpc, err := ethclient.DialContext(ctx, c.RPC)
	if err != nil {
		return err
	}
	defer rpc.Close()
	nonce, err := rpc.PendingNonceAt(ctx, crypto.PubkeyToAddress(key.PublicKey))
	if err != nil {
		return err
	}
	tx, err := types.SignNewTx(key, types.LatestSignerForChainID(new(big.Int).SetUint64(c.ID)), &types.DynamicFeeTx{
		Nonce: nonce, To: new(common.Address(account)), Value: big.NewInt(nodeEther * params.Ether),
		Gas: transferGas, GasTipCap: big.NewInt(params.GWei), GasFeeCap: big.NewInt(base.DefaultMaxFee),
	})
	if err == nil {
		err = rpc.SendTransaction(ctx, tx)
	}
	if err != nil {
		return err
	}
	return until(ctx, patience, func() error {
		receipt, err := rpc.TransactionReceipt(ctx, tx.Hash())
		if err == nil && receipt.Status != types.ReceiptStatusSuccessful {
			return final{errors.New("the transfer of ether failed")}
		}
		return err
	})
}
