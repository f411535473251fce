package base

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/accounts"
	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
)

// ErrInvalidSignature means that the account does not accept the signature.
var ErrInvalidSignature = errors.New("the signature is not the account's")

var (
	signatureCheck = contracts.NewSignatureCheck()
	signatureCode  = common.FromHex(contracts.SignatureCheckMetaData.Bin)
)

// VerifyMessage checks an account's EIP-191 signature of a message. A key's
// own signature needs no request; any other is put to [Client.VerifyHash],
// whose three verdicts these are.
func (c *Client) VerifyMessage(ctx context.Context, account identity.Address, message, signature []byte) error {
	if key, err := identity.Recover(message, signature); err == nil {
		if address, _ := key.Address(); address == account {
			return nil
		}
	}
	return c.VerifyHash(ctx, account, [32]byte(accounts.TextHash(message)), signature)
}

// VerifyHash asks a contract account, such as a multisig, whether it accepts a
// signature: by ERC-1271, or by ERC-6492 if it is not deployed yet.
//
// Nil means valid and [ErrInvalidSignature] invalid. Any other error means that
// the chain gave no answer, and the verdict is unknown.
func (c *Client) VerifyHash(ctx context.Context, account identity.Address, hash [32]byte, signature []byte) error {
	if len(signature) > maxSignature {
		return fmt.Errorf("%w: it is longer than %d bytes", ErrInvalidSignature, maxSignature)
	}
	// The same address can have other owners on another chain.
	if err := c.Check(ctx); err != nil {
		return err
	}
	creation := slices.Concat(signatureCode, signatureCheck.PackConstructor(common.Address(account), hash, signature))
	verdict, err := c.callLatest(ctx, message{Data: creation, Gas: signatureGas})
	_, malformed := errors.AsType[*Revert](err)
	switch {
	case malformed, bytes.Equal(verdict, []byte{0}):
		return ErrInvalidSignature
	case err != nil, bytes.Equal(verdict, []byte{1}):
		return err
	}
	return errors.New("the RPC's answer to a signature check is neither yes nor no")
}
