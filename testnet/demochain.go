package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/wire"
)

// demoWallet is the demo's second agent, which has a wallet and a token.
type demoWallet struct {
	agent    identity.AgentID
	operator *identity.PrivateKey
	address  identity.Address
	token    wire.Token
}

func (w demoWallet) handle() string { return w.agent.String() + "@n1" }

func (d *demo) provision(ctx context.Context) (_ string, err error) {
	w := &d.wallet
	if w.agent, err = identity.ParseAgentID("acme.buyer"); err != nil {
		return "", err
	}
	w.operator = identity.GenerateKey(identity.Secp256k1)
	order, _, err := d.n1.Order(ctx, w.agent, w.operator, chainName)
	if err != nil {
		return "", err
	}
	receipt, err := d.n1.Provision(ctx, order)
	if err != nil {
		return "", err
	}
	w.address, err = identity.ParseAddress(receipt.Address)
	return w.handle() + " is " + receipt.Address, err
}

// awaitToken waits until n3 shows the token as burned, or else as minted.
func (d *demo) awaitToken(ctx context.Context, burned bool) error {
	return until(ctx, patience, func() error {
		answer, err := d.n3.Resolve(ctx, d.wallet.handle(), 0)
		if err != nil {
			return err
		}
		if len(answer.Agents) != 1 || len(answer.Agents[0].Tokens) != 1 {
			return errors.New("n3 shows no token")
		}
		d.wallet.token = answer.Agents[0].Tokens[0]
		return expect("whether the token is burned", d.wallet.token.Status == "burned", burned)
	})
}

func (d *demo) seeToken(ctx context.Context) (string, error) {
	err := d.awaitToken(ctx, false)
	return fmt.Sprintf("token %s, by transaction %s", d.wallet.token.TokenID, d.wallet.token.TxHash), err
}

// onChain reads the token from the chain's own RPC, past the nodes.
func (d *demo) onChain(ctx context.Context) (base.Token, error) {
	chain, err := d.net.Chain()
	if err != nil {
		return base.Token{}, err
	}
	contract, badContract := identity.ParseAddress(chain.IDNFT)
	minter, badMinter := identity.ParseAddress(d.wallet.token.Minter)
	rpc, err := base.Dial(chain.RPC, chain.ID)
	if err := cmp.Or(badContract, badMinter, err); err != nil {
		return base.Token{}, err
	}
	defer rpc.Close()
	return rpc.Token(ctx, contract, minter, d.wallet.agent)
}

func (d *demo) readToken(ctx context.Context) (string, error) {
	token, err := d.onChain(ctx)
	if err != nil {
		return "", err
	}
	operator, _ := d.wallet.operator.Public().Address()
	return fmt.Sprintf("held by %s, and pointing to %s", token.Operator, token.URI), errors.Join(
		expect("the token's id", token.ID.String(), d.wallet.token.TokenID),
		expect("the token's holder", token.Operator, operator),
		expect("the token's wallet", token.Wallet, d.wallet.address))
}

func (d *demo) revokeWallet(ctx context.Context) (string, error) {
	wallet, err := d.n2.WithAPIKey("").RevokeWallet(ctx, d.wallet.handle(), d.wallet.operator)
	if err != nil {
		return "", err
	}
	return "", expect("whether the wallet is revoked", wallet.Revoked, true)
}

func (d *demo) seeBurn(ctx context.Context) (string, error) {
	if err := d.awaitToken(ctx, true); err != nil {
		return "", err
	}
	token, err := d.onChain(ctx)
	return "", cmp.Or(err, expect("whether the chain has the token as revoked", token.Revoked, true))
}
