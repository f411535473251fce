package base

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"net/url"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/idmesh/idmesh/chain/internal/endpoint"
	"github.com/idmesh/idmesh/chain/internal/safetext"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/internal/sleep"
)

// Client reads one chain. It is safe for concurrent use. Its errors never hold
// the RPC URL or a part of it, since providers put API keys there.
type Client struct {
	rpc     *rpc.Client
	http    *http.Client
	chainID uint64
	redact  *strings.Replacer
	highest *highestBlock
}

// Dial returns a client for the chain with this id. It makes no request.
func Dial(rpcURL string, chainID uint64) (*Client, error) {
	u, err := url.Parse(strings.TrimSpace(rpcURL))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("the RPC URL must be http:// or https:// and a host")
	}
	if chainID == 0 {
		return nil, errors.New("the chain id is missing")
	}
	c := &Client{http: endpoint.NewClient(u, requestTimeout, nil), chainID: chainID, redact: safetext.Redactor(u), highest: new(highestBlock)}
	limited := *c.http
	limited.Transport = bounded{c.http.Transport}
	c.rpc, err = rpc.DialOptions(context.Background(), u.String(), rpc.WithHTTPClient(&limited))
	if err != nil {
		return nil, c.explain("dial", err)
	}
	return c, nil
}

// Close releases the client's connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

type bounded struct{ http.RoundTripper }

func (b bounded) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := b.RoundTripper.RoundTrip(r)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxAnswer)
	}
	return response, err
}

// request asks again while a lagging back end answers, and once more after a
// rate limit that came as a JSON-RPC error.
func (c *Client) request(ctx context.Context, result any, method string, args ...any) error {
	ask := func() error {
		err := c.rpc.CallContext(ctx, result, method, args...)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return fmt.Errorf("%s: %w", method, ctx.Err())
		}
		return c.explain(method, err)
	}
	return retryLagging(ctx, func() error {
		err := ask()
		if refusedFor(err, rateLimited) && sleep.For(ctx, rateLimitPause) {
			err = ask()
		}
		if refusedFor(err, unknownBlock) {
			return fmt.Errorf("%w: %w", errLagging, err)
		}
		return err
	})
}

// Check returns an error unless the RPC answers and serves the expected chain.
func (c *Client) Check(ctx context.Context) error {
	var id hexutil.Uint64
	if err := c.request(ctx, &id, "eth_chainId"); err != nil {
		return err
	}
	if uint64(id) != c.chainID {
		return fmt.Errorf("the RPC serves chain %d, not %d; correct its URL or the network", id, c.chainID)
	}
	return nil
}

// message is the argument of eth_call and eth_estimateGas. With no price of
// gas in it, the sender needs no funds.
type message struct {
	From common.Address  `json:"from,omitzero"`
	To   *common.Address `json:"to,omitempty"`
	Data hexutil.Bytes   `json:"data"`
	Gas  hexutil.Uint64  `json:"gas,omitzero"`
}

// View calls a contract at the latest block without a transaction. A refusal
// is a [*Revert].
func (c *Client) View(ctx context.Context, to identity.Address, data []byte) ([]byte, error) {
	return c.callLatest(ctx, message{To: new(common.Address(to)), Data: data})
}

// ViewAt is [Client.View] at a height. Use it where two answers must describe
// the same block, since each may come from another of a provider's back ends.
func (c *Client) ViewAt(ctx context.Context, to identity.Address, data []byte, height uint64) ([]byte, error) {
	return c.call(ctx, message{To: new(common.Address(to)), Data: data}, hexutil.EncodeUint64(height))
}

// HasCode reports whether there is a contract at an address, as of a height.
func (c *Client) HasCode(ctx context.Context, account identity.Address, height uint64) (bool, error) {
	var code hexutil.Bytes
	err := c.request(ctx, &code, "eth_getCode", common.Address(account), hexutil.Uint64(height))
	return len(code) > 0, err
}

func (c *Client) callLatest(ctx context.Context, m message) ([]byte, error) {
	head, err := c.head(ctx)
	if err != nil {
		return nil, err
	}
	return c.call(ctx, m, head.tag())
}

func (c *Client) call(ctx context.Context, m message, at string) ([]byte, error) {
	var out hexutil.Bytes
	err := c.request(ctx, &out, "eth_call", m, at)
	return out, err
}

func (c *Client) estimate(ctx context.Context, m message, at string) (uint64, error) {
	var gas hexutil.Uint64
	err := c.request(ctx, &gas, "eth_estimateGas", m, at)
	return uint64(gas), err
}

func (c *Client) nonce(ctx context.Context, account common.Address, at string) (uint64, error) {
	var nonce hexutil.Uint64
	err := c.request(ctx, &nonce, "eth_getTransactionCount", account, at)
	return uint64(nonce), err
}

func (c *Client) amount(ctx context.Context, method string, args ...any) (*big.Int, error) {
	var amount hexutil.Big
	err := c.request(ctx, &amount, method, args...)
	return amount.ToInt(), err
}

type receipt struct {
	TxHash      common.Hash    `json:"transactionHash"`
	BlockNumber hexutil.Uint64 `json:"blockNumber"`
	BlockHash   common.Hash    `json:"blockHash"`
	Status      hexutil.Uint64 `json:"status"`
	Logs        []eventLog     `json:"logs"`
}

func (r *receipt) block() block { return block{r.BlockNumber, r.BlockHash} }

func (r *receipt) succeeded() bool { return uint64(r.Status) == types.ReceiptStatusSuccessful }

type eventLog struct {
	Address common.Address `json:"address"`
	Topics  []common.Hash  `json:"topics"`
	Data    hexutil.Bytes  `json:"data"`
	TxHash  common.Hash    `json:"transactionHash"`
}

// receipt returns nil if the RPC knows of none. One that it does return may be
// of a block that is not sealed yet or has been replaced.
func (c *Client) receipt(ctx context.Context, tx common.Hash) (r *receipt, err error) {
	err = c.request(ctx, &r, "eth_getTransactionReceipt", tx)
	return r, err
}

// receiptOfMined is [Client.receipt] for a transaction that is probably in a
// block, so that one back end's null is not the last word.
func (c *Client) receiptOfMined(ctx context.Context, tx common.Hash) (r *receipt, err error) {
	err = retryLagging(ctx, func() (err error) {
		if r, err = c.receipt(ctx, tx); err == nil && r == nil {
			return errLagging
		}
		return err
	})
	if errors.Is(err, errLagging) {
		return nil, nil
	}
	return r, err
}
