package algorand

import (
	"context"
	"errors"
	"fmt"

	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
)

// params are the terms on which algod takes transactions now.
type params struct {
	GenesisID   string     `json:"genesis-id"`
	GenesisHash txn.Digest `json:"genesis-hash"`
	Round       uint64     `json:"last-round"`
	MinFee      uint64     `json:"min-fee"`
	FeePerByte  uint32     `json:"fee"`
}

// fee is enough for any one of our transactions.
func (p params) fee() uint64 { return max(p.MinFee, uint64(p.FeePerByte)*maxTransaction) }

// Check reports whether algod answers and is on the client's network.
func (c *Client) Check(ctx context.Context) error {
	_, err := c.params(ctx)
	return err
}

// params fails on another network. Whatever signs or reads starts here.
func (c *Client) params(ctx context.Context) (params, error) {
	p, err := ask[params](ctx, c, request{path: "transactions/params"})
	switch {
	case missing(err), err == nil && p.GenesisID == "":
		err = errors.New("the URL does not lead to algod; give its root, without /v2")
	case err == nil && (p.GenesisID != c.network.GenesisID || p.GenesisHash != c.genesis):
		err = fmt.Errorf("algod is on another network: its genesis is %q, and that configured is %q with hash %s",
			c.clean(p.GenesisID), c.network.GenesisID, c.network.GenesisHash)
	}
	return p, err
}

type account struct {
	Address    Address `json:"address"`
	Round      uint64  `json:"round"`
	Amount     uint64  `json:"amount"`
	MinBalance uint64  `json:"min-balance"`
	// Signer is set if the account has rekeyed.
	Signer       Address `json:"auth-addr"`
	CreatedCount int     `json:"total-created-assets"`
	Created      []asset `json:"created-assets"`
}

func (a account) spendable() uint64 { return a.Amount - min(a.Amount, a.MinBalance) }

func (a account) rekeyed() bool { return !a.Signer.IsZero() && a.Signer != a.Address }

// account leaves Created out.
func (c *Client) account(ctx context.Context, address Address) (account, error) {
	return ask[account](ctx, c, request{path: "accounts/" + address.String(), query: "exclude=all"})
}

func (c *Client) checkCaughtUp(ctx context.Context) error {
	status, err := ask[struct {
		CatchupTime int64 `json:"catchup-time"`
	}](ctx, c, request{path: "status"})
	if err == nil && status.CatchupTime != 0 {
		return fmt.Errorf("%w, and is catching up", errBehind)
	}
	return err
}

var errIncomplete = errors.New("algod's list is incomplete")

// created returns an account with every asset that it has made and not destroyed.
func (c *Client) created(ctx context.Context, address Address) (account, error) {
	if err := c.checkCaughtUp(ctx); err != nil {
		return account{}, err
	}
	a, err := ask[account](ctx, c, request{path: "accounts/" + address.String(), long: true})
	if err == nil && (a.Address != address || len(a.Created) != a.CreatedCount) {
		return account{}, errIncomplete
	}
	return a, err
}

// page is some of the assets that an account holds, as of a round. An account
// holds every asset that it has made, if only with an amount of zero.
type page struct {
	Round  uint64
	Assets []asset // by rising id
	More   bool
}

// page returns up to limit assets whose ids are above after.
func (c *Client) page(ctx context.Context, address Address, after uint64, limit int) (page, error) {
	answer, err := ask[struct {
		Round    *uint64 `json:"round"`
		Next     string  `json:"next-token"`
		Holdings []struct {
			Holding struct {
				ID uint64 `json:"asset-id"`
			} `json:"asset-holding"`
			Params assetParams `json:"asset-params"`
		} `json:"asset-holdings"`
	}](ctx, c, request{path: fmt.Sprint("accounts/", address, "/assets"), query: fmt.Sprint("next=", after, "&limit=", limit), long: true})
	if err != nil {
		return page{}, err
	}
	if answer.Round == nil || answer.Next != "" && len(answer.Holdings) == 0 {
		return page{}, errIncomplete
	}
	p := page{Round: *answer.Round, More: answer.Next != ""}
	for _, h := range answer.Holdings {
		if h.Holding.ID <= after {
			return page{}, errors.New("algod's list is out of order")
		}
		after, p.Assets = h.Holding.ID, append(p.Assets, asset{h.Holding.ID, h.Params})
	}
	return p, nil
}

type asset struct {
	ID     uint64      `json:"index"`
	Params assetParams `json:"params"`
}

type assetParams struct {
	Creator      Address    `json:"creator"`
	Manager      Address    `json:"manager"`
	Clawback     Address    `json:"clawback"`
	Holder       Address    `json:"reserve"`
	Name         string     `json:"name"`
	Unit         string     `json:"unit-name"`
	URL          string     `json:"url"`
	MetadataHash txn.Digest `json:"metadata-hash"`
	Total        uint64     `json:"total"`
}

func (c *Client) asset(ctx context.Context, id uint64) (asset, error) {
	return ask[asset](ctx, c, request{path: fmt.Sprint("assets/", id)})
}

// holding is an account's share of an asset.
type holding struct{ optedIn, held bool }

func (c *Client) holding(ctx context.Context, address Address, asset uint64) (holding, error) {
	answer, err := ask[struct {
		Holding *struct {
			Amount uint64 `json:"amount"`
		} `json:"asset-holding"`
	}](ctx, c, request{path: fmt.Sprint("accounts/", address, "/assets/", asset)})
	if missing(err) {
		return holding{}, nil
	}
	return holding{optedIn: answer.Holding != nil, held: answer.Holding != nil && answer.Holding.Amount > 0}, err
}

// receipt is what algod knows of a transaction. With neither a round nor an
// error, it is in the pool.
type receipt struct {
	Round     uint64 `json:"confirmed-round"`
	Asset     uint64 `json:"asset-index"`
	PoolError string `json:"pool-error"`
}

func (c *Client) receipt(ctx context.Context, txid string) (receipt, error) {
	return ask[receipt](ctx, c, request{path: "transactions/pending/" + txid})
}

func (c *Client) send(ctx context.Context, group []byte) error {
	_, err := ask[struct{}](ctx, c, request{path: "transactions", body: group})
	return err
}
