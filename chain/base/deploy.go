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

// Deploy creates an IDNFT whose admin and first minter is the gas key, and
// waits until it is in a block or ctx ends. The back end keeps the contract
// that it was made with.
//
// Once the transaction is signed, its hash and the contract's address are
// returned even beside an error, for it may still be mined.
func (b *Backend) Deploy(ctx context.Context) (contract identity.Address, txHash string, err error) {
	creation := slices.Concat(common.FromHex(contracts.IDNFTMetaData.Bin), idnft.PackConstructor(b.address))
	nonce, txHash, err := b.transact(ctx, message{From: b.address, Data: creation})
	if txHash != "" {
		contract = identity.Address(crypto.CreateAddress(b.address, nonce))
	}
	return contract, txHash, err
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
	_, txHash, err = b.transact(ctx, b.toContract(data))
	if _, refused := errors.AsType[*Revert](err); refused {
		err = fmt.Errorf("%s is not an admin of %s: %w", b.address, b.contract, err)
	}
	return txHash, err
}

// transact sends one transaction outside the queue, for an operator who waits.
func (b *Backend) transact(ctx context.Context, m message) (nonce uint64, txHash string, err error) {
	head, err := b.latest(ctx)
	if err != nil {
		return 0, "", err
	}
	fees, feesErr := b.opening(ctx, head)
	gas, gasErr := b.client.estimate(ctx, m, head.tag())
	nonce, err = b.client.nonce(ctx, b.address, "pending")
	if err := cmp.Or(feesErr, gasErr, err); err != nil {
		return 0, "", err
	}
	// The pending count names no block, so it may be a lagging back end's.
	mined, err := b.client.nonce(ctx, b.address, head.tag())
	if err != nil {
		return 0, "", err
	}
	nonce = max(nonce, mined)
	tx := b.unsigned(nonce, m, withMargin(gas), fees)
	if _, err := b.afford(ctx, head, tx, new(big.Int)); err != nil {
		return 0, "", err
	}
	raw, hash, err := b.sign(tx)
	if err != nil {
		return 0, "", err
	}
	return nonce, hash.Hex(), b.await(ctx, raw, hash)
}

// await sends a transaction until the RPC has taken it, and waits for its block.
func (b *Backend) await(ctx context.Context, raw []byte, hash common.Hash) error {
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
		select {
		case <-time.After(receiptPoll):
		case <-ctx.Done():
			return fmt.Errorf("the transaction %s is in no block yet, and may still come: %w", hash, errors.Join(ctx.Err(), trouble))
		}
	}
}
