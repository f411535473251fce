package base

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
)

var minterRole = crypto.Keccak256Hash([]byte("MINTER_ROLE"))

// Deploy is [Backend.DeployOnce] for a caller that never tries again.
func (b *Backend) Deploy(ctx context.Context) (contract identity.Address, txHash string, err error) {
	return b.DeployOnce(ctx, identity.Address{}, func(identity.Address) error { return nil })
}

// DeployOnce creates an IDNFT whose admin and first minter is the gas key, and
// waits until it is in a block or ctx ends. The back end keeps the contract
// that it was made with.
//
// Before anything is sent, record gets the contract's address. A caller that stores
// it, and passes it as earlier when it tries again, gets one contract however the
// first try ended. txHash is empty if the earlier transaction made the contract.
//
// Once the transaction is signed, its hash and the contract's address are
// returned even beside an error, for it may still be mined.
func (b *Backend) DeployOnce(ctx context.Context, earlier identity.Address, record func(identity.Address) error) (contract identity.Address, txHash string, err error) {
	head, err := b.latest(ctx)
	if err != nil {
		return contract, "", err
	}
	if earlier != (identity.Address{}) {
		switch made, err := b.client.HasCode(ctx, earlier, uint64(head.Number)); {
		case err != nil:
			return contract, "", err
		case made:
			return earlier, "", nil
		}
	}
	mined, nonce, err := b.nonces(ctx, head)
	if err != nil {
		return contract, "", err
	}
	// While the earlier transaction's nonce is unspent, it may still be mined. One
	// with the same nonce makes the same address, and only one of the two can be mined.
	repeated := false
	for n := mined; n <= nonce+maxUnmined && !repeated; n++ {
		if repeated = b.createdAt(n) == earlier; repeated {
			nonce = n
		}
	}
	creation := slices.Concat(common.FromHex(contracts.IDNFTMetaData.Bin), idnft.PackConstructor(b.address))
	raw, hash, err := b.signAt(ctx, head, nonce, message{From: b.address, Data: creation})
	if err == nil {
		err = record(b.createdAt(nonce))
	}
	if err != nil {
		return contract, "", err
	}
	contract, txHash = b.createdAt(nonce), hash.Hex()
	err = b.await(ctx, raw, hash, func() bool {
		if !repeated || !b.hasCode(ctx, contract) {
			return false
		}
		if own, _ := b.client.receiptOfMined(ctx, hash); own == nil {
			txHash = ""
		}
		return true
	})
	return contract, txHash, err
}

func (b *Backend) createdAt(nonce uint64) identity.Address {
	return identity.Address(crypto.CreateAddress(b.address, nonce))
}

// hasCode is false also if the RPC cannot say.
func (b *Backend) hasCode(ctx context.Context, contract identity.Address) bool {
	head, err := b.client.head(ctx)
	if err != nil {
		return false
	}
	made, _ := b.client.HasCode(ctx, contract, uint64(head.Number))
	return made
}

// GrantMinter lets another node's gas key mint on the contract, of which this
// one's must be the admin. If it already may, there is no transaction.
func (b *Backend) GrantMinter(ctx context.Context, minter identity.Address) (txHash string, err error) {
	return b.setMinter(ctx, minter, true, idnft.PackGrantRole(minterRole, common.Address(minter)))
}

// RevokeMinter undoes [Backend.GrantMinter]. The minter's tokens stay, and it
// can still burn them.
func (b *Backend) RevokeMinter(ctx context.Context, minter identity.Address) (txHash string, err error) {
	return b.setMinter(ctx, minter, false, idnft.PackRevokeRole(minterRole, common.Address(minter)))
}

func (b *Backend) setMinter(ctx context.Context, minter identity.Address, want bool, data []byte) (txHash string, err error) {
	if b.account.Contract == "" {
		return "", errors.New("no IDNFT contract is configured")
	}
	if err := b.client.Check(ctx); err != nil {
		return "", err
	}
	if may, err := b.client.IsMinter(ctx, identity.Address(b.contract), minter); err != nil || may == want {
		return "", err
	}
	txHash, err = b.transact(ctx, b.toContract(data))
	if _, refused := errors.AsType[*Revert](err); refused {
		err = fmt.Errorf("%s is not an admin of %s: %w", b.address, b.contract, err)
	}
	return txHash, err
}

// transact sends one transaction outside the queue, for an operator who waits.
func (b *Backend) transact(ctx context.Context, m message) (txHash string, err error) {
	head, err := b.latest(ctx)
	if err != nil {
		return "", err
	}
	_, nonce, err := b.nonces(ctx, head)
	if err != nil {
		return "", err
	}
	raw, hash, err := b.signAt(ctx, head, nonce, m)
	if err != nil {
		return "", err
	}
	return hash.Hex(), b.await(ctx, raw, hash, func() bool { return false })
}

// nonces returns the first nonce that is in no block, and the first that is not in
// the pool either.
func (b *Backend) nonces(ctx context.Context, head header) (mined, next uint64, err error) {
	if next, err = b.client.nonce(ctx, b.address, "pending"); err != nil {
		return 0, 0, err
	}
	// The pending count names no block, so it may be a lagging back end's.
	mined, err = b.client.nonce(ctx, b.address, head.tag())
	return mined, max(next, mined), err
}

// signAt signs a transaction at the market's fees, if the account can pay them.
func (b *Backend) signAt(ctx context.Context, head header, nonce uint64, m message) (raw []byte, hash common.Hash, err error) {
	fees, feesErr := b.opening(ctx, head)
	gas, gasErr := b.client.estimate(ctx, m, head.tag())
	if err := cmp.Or(feesErr, gasErr); err != nil {
		return nil, hash, err
	}
	tx := b.unsigned(nonce, m, withMargin(gas), fees)
	if _, err := b.afford(ctx, head, tx, new(big.Int)); err != nil {
		return nil, hash, err
	}
	return b.sign(tx)
}

// await sends a transaction until the RPC has taken it, and waits for its block, or
// until needless reports that another has had its effect.
func (b *Backend) await(ctx context.Context, raw []byte, hash common.Hash, needless func() bool) error {
	var trouble error
	for sent := false; ; {
		if !sent {
			err := b.client.request(ctx, new(common.Hash), "eth_sendRawTransaction", hexutil.Bytes(raw))
			if sent = err == nil; ctx.Err() == nil {
				trouble = err
			}
		}
		if r, err := b.client.receipt(ctx, hash); err == nil && r != nil && r.BlockHash != (common.Hash{}) {
			switch sealed, err := b.client.hashAt(ctx, r.BlockNumber); {
			case err != nil, sealed != r.BlockHash:
			case r.succeeded():
				return nil
			default:
				return fmt.Errorf("the transaction %s reverted", hash)
			}
		}
		if needless() {
			return nil
		}
		select {
		case <-time.After(receiptPoll):
		case <-ctx.Done():
			return fmt.Errorf("the transaction %s is in no block yet, and may still come: %w", hash, errors.Join(ctx.Err(), trouble))
		}
	}
}
