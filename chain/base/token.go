package base

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"

	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/identity"
)

var idnft = contracts.NewIDNFT()

// ErrNoToken means that a minter has made no token for the agent.
var ErrNoToken = errors.New("the contract has no such token")

// Token is what the IDNFT contract records about an agent. Its strings are
// whatever the minter chose.
type Token struct {
	ID      *big.Int
	Minter  identity.Address
	AgentID string
	// Operator holds the token. It is zero once the token is revoked.
	Operator     identity.Address
	Wallet       identity.Address
	Capabilities *big.Int
	URI          string
	// Attestors is how many anchors are recorded.
	Attestors uint32
	// INFT and INFTID name the linked iNFT, or are zero.
	INFT    identity.Address
	INFTID  *big.Int
	Revoked bool
	// Block is the number of the block that minted it.
	Block uint64
}

// Token reads the token that a minter made for an agent, revoked or not.
func (c *Client) Token(ctx context.Context, contract, minter identity.Address, agent identity.AgentID) (Token, error) {
	return c.latestToken(ctx, contract, idnft.PackTokenOfAgentId(common.Address(minter), agent.String()))
}

// TokenOfWallet reads the token that a minter made for an agent's address.
func (c *Client) TokenOfWallet(ctx context.Context, contract, minter, wallet identity.Address) (Token, error) {
	return c.latestToken(ctx, contract, idnft.PackTokenOfAddress(common.Address(minter), common.Address(wallet)))
}

func (c *Client) latestToken(ctx context.Context, contract identity.Address, lookup []byte) (Token, error) {
	if err := c.Check(ctx); err != nil {
		return Token{}, err
	}
	// A check is often an idle client's first request, with no earlier block to
	// show that a back end lags. The first answer is that block for the second.
	if _, err := c.head(ctx); err != nil {
		return Token{}, err
	}
	head, err := c.head(ctx)
	if err != nil {
		return Token{}, err
	}
	return c.token(ctx, common.Address(contract), lookup, head.tag())
}

func (c *Client) token(ctx context.Context, contract common.Address, lookup []byte, at string) (Token, error) {
	id, err := ask(ctx, c, message{To: &contract, Data: lookup}, at, idnft.UnpackTokenOfAgentId)
	if err != nil {
		return Token{}, err
	}
	if id.Sign() == 0 {
		return Token{}, ErrNoToken
	}
	out, err := ask(ctx, c, message{To: &contract, Data: idnft.PackRecordOf(id)}, at, idnft.UnpackRecordOf)
	if err != nil {
		return Token{}, err
	}
	r := out.Record
	return Token{
		ID: id, Minter: identity.Address(r.Minter), AgentID: r.AgentId,
		Operator: identity.Address(out.Operator), Wallet: identity.Address(r.Agent),
		Capabilities: r.CapabilityBitmap, URI: r.AttestationUri, Attestors: r.AttestorCount,
		INFT: identity.Address(r.InftContract), INFTID: r.InftId, Revoked: r.Revoked, Block: r.MintedAt.Uint64(),
	}, nil
}

// IsMinter reports whether an account may mint on a contract.
func (c *Client) IsMinter(ctx context.Context, contract, account identity.Address) (bool, error) {
	m := message{To: new(common.Address(contract)), Data: idnft.PackHasRole(minterRole, common.Address(account))}
	head, err := c.head(ctx)
	if err != nil {
		return false, err
	}
	return ask(ctx, c, m, head.tag(), idnft.UnpackHasRole)
}

// ask calls an IDNFT and decodes its answer.
func ask[T any](ctx context.Context, c *Client, m message, at string, unpack func([]byte) (T, error)) (value T, err error) {
	out, err := c.call(ctx, m, at)
	if err != nil {
		return value, err
	}
	if value, err = unpack(out); err != nil {
		return value, fmt.Errorf("there is no IDNFT contract at %s on chain %d; deploy one or correct the address", m.To, c.chainID)
	}
	return value, nil
}
