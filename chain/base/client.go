package base

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/idmesh/idmesh/chain/internal/safetext"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/usertext"
)

// Client reads one chain. It is safe for concurrent use. Its errors never hold
// the RPC URL or a part of it, since providers put API keys there.
type Client struct {
	rpc       *rpc.Client
	transport *http.Transport
	chainID   uint64
	redact    *strings.Replacer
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
	c := &Client{chainID: chainID, redact: safetext.Redactor(u), transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, IdleConnTimeout: 4 * requestTimeout,
	}}
	c.rpc, err = rpc.DialOptions(context.Background(), u.String(), rpc.WithHTTPClient(&http.Client{
		Transport:     bounded{c.transport},
		Timeout:       requestTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}))
	if err != nil {
		return nil, c.explain("dial", err)
	}
	return c, nil
}

// Close releases the client's connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

type bounded struct{ http.RoundTripper }

func (b bounded) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := b.RoundTripper.RoundTrip(r)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxAnswer)
	}
	return response, err
}

// Revert is a contract's refusal of a call. Any other error says nothing about
// the call.
type Revert struct {
	Reason string
}

func (r *Revert) Error() string { return "the contract refused: " + r.Reason }

func (c *Client) request(ctx context.Context, result any, method string, args ...any) error {
	err := c.rpc.CallContext(ctx, result, method, args...)
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		return fmt.Errorf("%s: %w", method, ctx.Err())
	}
	return c.explain(method, err)
}

func (c *Client) explain(method string, err error) error {
	clean := func(s string) string { return usertext.Printable(fmt.Sprintf("%.*s", maxMessage, c.redact.Replace(s))) }
	if answer, ok := errors.AsType[rpc.Error](err); ok {
		if answer.ErrorCode() == 3 || strings.Contains(strings.ToLower(answer.Error()), "execution reverted") {
			return &Revert{clean(revertReason(err))}
		}
	}
	if status, ok := errors.AsType[rpc.HTTPError](err); ok {
		return fmt.Errorf("%s: the RPC answered HTTP %d %s", method, status.StatusCode, http.StatusText(status.StatusCode))
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err
		}
		return fmt.Errorf("the RPC cannot be reached: %s", clean(err.Error()))
	}
	return fmt.Errorf("%s: %s", method, clean(err.Error()))
}

func revertReason(err error) string {
	var data []byte
	if with, ok := errors.AsType[rpc.DataError](err); ok {
		text, _ := with.ErrorData().(string)
		data = common.FromHex(text)
	}
	if len(data) < 4 {
		return err.Error()
	}
	if reason, err := abi.UnpackRevert(data); err == nil {
		return reason
	}
	known := idnft.GetABI()
	if named, err := known.ErrorByID([4]byte(data)); err == nil {
		return named.Name
	}
	return fmt.Sprintf("error %#x", data[:4])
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
	return c.call(ctx, message{To: new(common.Address(to)), Data: data}, "latest")
}

func (c *Client) call(ctx context.Context, m message, at string) ([]byte, error) {
	var out hexutil.Bytes
	err := c.request(ctx, &out, "eth_call", m, at)
	return out, err
}

func (c *Client) estimate(ctx context.Context, m message) (uint64, error) {
	var gas hexutil.Uint64
	err := c.request(ctx, &gas, "eth_estimateGas", m)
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

// block names a block. The hash tells whether that height has been replaced.
type block struct {
	Number hexutil.Uint64 `json:"number"`
	Hash   common.Hash    `json:"hash"`
}

func (b block) tag() string { return b.Number.String() }

// header is all that is read of a block. Whole blocks are never asked for:
// each of Base's opens with a deposit, which go-ethereum cannot decode.
type header struct {
	block
	BaseFee *hexutil.Big `json:"baseFeePerGas"`
}

// header returns zeros if there is no such block.
func (c *Client) header(ctx context.Context, at string) (h header, err error) {
	err = c.request(ctx, &h, "eth_getBlockByNumber", at, false)
	return h, err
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
