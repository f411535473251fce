package main

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/google/renameio/v2/maybe"
	"github.com/urfave/cli/v2"

	"github.com/idmesh/idmesh/chain/x402"
	"github.com/idmesh/idmesh/cmd/internal/cmdline"
	"github.com/idmesh/idmesh/cmd/internal/refused"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/node/client"
	"github.com/idmesh/idmesh/node/wire"
)

func operatorKeyFlag() cli.Flag {
	return &cli.StringFlag{Name: "operator-key", Usage: "sign with the Ethereum key or keystore in `FILE`", EnvVars: []string{"IDMESH_OPERATOR_KEY_FILE"}}
}

func provisionCommand() *cli.Command {
	return &cli.Command{
		Name:      "provision",
		Usage:     "have a node make an agent's wallet, paying if it asks",
		ArgsUsage: "ID",
		Description: `The operator is the Ethereum account that can revoke the wallet. The wallet's key goes to
--key-out, or else waits ten minutes at a URL that works once.
If a paid order gets no answer, run the command again: it does not pay twice.

Examples:
  idmesh agent provision acme.publisher --operator-key operator.key --key-out wallet.key
  idmesh agent provision acme.publisher --operator-key keystore.json --mint base --node "$NODE" --max-price 0.10`,
		Flags: []cli.Flag{
			operatorKeyFlag(),
			&cli.StringFlag{Name: "key-out", Usage: "fetch the wallet's private key into the new `FILE`"},
			&cli.StringFlag{Name: "custody", Value: wire.CustodyNode, Usage: "`WHO` keeps the key once it is fetched: node, which can then sign with it, or operator alone"},
			&cli.StringSliceFlag{Name: "mint", Usage: "also mint the agent's token on `CHAIN`; may be repeated"},
			&cli.Uint64Flag{Name: "capability-bitmap", Usage: "the `NUMBER` that the token carries"},
			&cli.StringFlag{Name: "max-price", Value: "0", Usage: "pay up to `DOLLARS` of USDC"},
			&cli.StringFlag{Name: "payer-key", Usage: "pay from the key or keystore in `FILE`, not from the operator's"},
			passphraseFlag(),
		},
		Action: online(provisionAgent),
	}
}

// purchase is one run of `agent provision`.
type purchase struct {
	c        *cli.Context
	api      *client.Client
	id       identity.AgentID
	maxPrice x402.Amount
	// pending is the file that holds a paid request until it is decided.
	pending string
}

func provisionAgent(c *cli.Context, api *client.Client) (err error) {
	p := &purchase{c: c, api: api}
	if p.id, err = identity.ParseAgentID(strings.TrimSpace(c.Args().First())); err != nil {
		return cmdline.Usagef("%w", err)
	}
	if p.maxPrice, err = x402.ParseDollars(c.String("max-price")); err != nil {
		return cmdline.Usagef("--max-price: %w", err)
	}
	if custody := c.String("custody"); custody != wire.CustodyNode && custody != wire.CustodyOperator {
		return cmdline.Usagef("--custody must be %s or %s", wire.CustodyNode, wire.CustodyOperator)
	}
	home, err := homeDir(c)
	if err != nil {
		return err
	}
	p.pending = filepath.Join(home, "VAULT", "ORDERS", fmt.Sprintf("%x.json", sha256.Sum256([]byte(p.id.String()+" "+api.URL()))))
	if c.String("key-out") == "" {
		receipt, err := p.obtain()
		if err != nil {
			return err
		}
		return p.finish(provisioned{Receipt: receipt})
	}
	return p.obtainWithKey(c.String("key-out"))
}

// obtainWithKey makes the key's file first, since the key comes only once.
func (p *purchase) obtainWithKey(path string) error {
	if err := cmp.Or(removeIfEmpty(path), writeSynced(path, os.O_EXCL, nil)); err != nil {
		return cmdline.WithHint(err, "--key-out must name a new or empty file in a folder that exists; %s", p.standing())
	}
	receipt, err := p.obtain()
	if err != nil {
		return errors.Join(err, removeIfEmpty(path))
	}
	wallet, err := p.api.FetchWallet(p.c.Context, receipt)
	if err != nil {
		err = fmt.Errorf("%s is provisioned, but its key was not fetched: %w", p.id, err)
		return errors.Join(err, removeIfEmpty(path), p.finish(provisioned{Receipt: receipt}))
	}
	defer wallet.Wipe()
	secret := wallet.Secret()
	defer clear(secret)
	line := fmt.Appendf(nil, "0x%x\n", secret)
	defer clear(line)
	// Appending loses no key, even if another run was given the same file.
	if err := writeSynced(path, os.O_APPEND, line); err != nil {
		return fmt.Errorf("%s is provisioned and its key was fetched, but could not be saved: %w", p.id, err)
	}
	receipt.WalletURL, receipt.WalletURLExpiresAt = "", 0
	return p.finish(provisioned{receipt, path})
}

// standing says what a run that has sent nothing leaves behind.
func (p *purchase) standing() string {
	if _, err := os.Lstat(p.pending); errors.Is(err, fs.ErrNotExist) {
		return "nothing was provisioned by this run"
	}
	return "an earlier order is pending and may have been paid: run the command again with another file, which does not pay twice"
}

// removeIfEmpty removes the key file of a run that ended before it had the key.
func removeIfEmpty(path string) error {
	if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && info.Size() == 0 {
		return os.Remove(path)
	}
	return nil
}

func writeSynced(path string, flag int, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|flag, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Sync(), file.Close())
}

func (p *purchase) finish(result provisioned) error {
	if err := cmdline.Print(p.c, result, result.describe); err != nil {
		return err
	}
	return p.forget()
}

func (p *purchase) forget() error {
	if err := os.Remove(p.pending); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (p *purchase) obtain() (wire.Receipt, error) {
	if receipt, resumed, err := p.resume(); resumed {
		return receipt, err
	}
	operator, err := walletFlag(p.c, "operator-key")
	if err != nil {
		return wire.Receipt{}, err
	}
	defer operator.Wipe()
	request, offer, err := p.api.Order(p.c.Context, p.id, operator, p.c.StringSlice("mint")...)
	if err != nil {
		return wire.Receipt{}, err
	}
	request.Custody, request.CapabilityBitmap = p.c.String("custody"), p.c.Uint64("capability-bitmap")
	receipt, err := p.api.Provision(p.c.Context, request)
	if refused.Code(err) != "payment_required" || offer == nil {
		return receipt, err
	}
	if request.Payment, err = p.pay(offer, operator); err == nil {
		err = p.remember(request)
	}
	if err != nil {
		return wire.Receipt{}, err
	}
	return p.submit(request)
}

// resume repeats the paid request of an earlier run. If the node never had it,
// the run starts afresh.
func (p *purchase) resume() (_ wire.Receipt, resumed bool, _ error) {
	request, err := parseFile(p.c, p.pending, maxKeyFile, func(data []byte) (r wire.ProvisionRequest, err error) {
		err = json.Unmarshal(data, &r)
		return r, err
	})
	if err != nil {
		return wire.Receipt{}, !errors.Is(err, fs.ErrNotExist), err
	}
	cmdline.Notef(p.c, "Resuming the order for %s that was paid earlier, as it was placed then.", p.id)
	receipt, err := p.submit(request)
	code := refused.Code(err)
	return receipt, code != "challenge_expired" && code != "payment_expired", err
}

func (p *purchase) pay(offer *wire.Envelope, payer *identity.PrivateKey) ([]byte, error) {
	terms, err := x402.ParseOffer(offer.Accepts)
	if err != nil {
		return nil, err
	}
	if terms.Price > p.maxPrice {
		return nil, cmdline.WithHint(fmt.Errorf("the node asks %s of USDC on %s, and --max-price is %s", terms.Price, terms.Network.Name, p.maxPrice),
			"to pay, add --max-price %s", strings.TrimPrefix(terms.Price.String(), "$"))
	}
	if p.c.String("payer-key") != "" {
		if payer, err = walletFlag(p.c, "payer-key"); err != nil {
			return nil, err
		}
		defer payer.Wipe()
	}
	payment, err := terms.Pay(payer, time.Now())
	if err != nil {
		return nil, err
	}
	cmdline.Notef(p.c, "Paying %s of USDC on %s from %s to %s.", terms.Price, terms.Network.Name, payment.From, terms.PayTo)
	return []byte(strconv.Quote(payment.Encode(terms))), nil
}

func (p *purchase) remember(request wire.ProvisionRequest) error {
	data, err := json.Marshal(request)
	if err = cmp.Or(err, os.MkdirAll(filepath.Dir(p.pending), 0o700)); err != nil {
		return err
	}
	return maybe.WriteFile(p.pending, data, 0o600)
}

// submit sends a paid request, and keeps it unless the node has said no for good.
func (p *purchase) submit(request wire.ProvisionRequest) (wire.Receipt, error) {
	receipt, err := p.api.Provision(p.c.Context, request)
	if err == nil {
		return receipt, nil
	}
	// A 401 or 429 is given before the node looks for the order.
	if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.StatusCode < http.StatusInternalServerError &&
		refusal.StatusCode != http.StatusUnauthorized && refusal.StatusCode != http.StatusTooManyRequests && refusal.Code != "challenge_unknown" {
		return receipt, errors.Join(err, p.forget())
	}
	return receipt, cmdline.WithHint(err, "run the same command again; it resumes this order from %s and does not pay twice", p.pending)
}

// provisioned is the result of `agent provision`.
type provisioned struct {
	wire.Receipt
	KeyFile string `json:"key_file,omitempty"`
}

func (r provisioned) describe(p *cmdline.Page) {
	describeWallet(p, r.Wallet)
	p.Field("payment", r.PaymentTxHash)
	p.Field("key file", r.KeyFile)
	if r.WalletURL != "" {
		p.Field("key, once", r.WalletURL)
		p.Field("until", formatTime(time.Unix(r.WalletURLExpiresAt, 0)))
	}
}

func describeWallet(p *cmdline.Page, w wire.Wallet) {
	p.Field("agent", w.Handle)
	p.Field("status", w.Status)
	p.Field("address", w.Address)
	p.Field("did", w.DID)
	p.Field("operator", w.Operator)
	for _, token := range w.Tokens {
		p.Field("token", strings.TrimSpace(token.Chain+" "+token.Status+" "+token.TokenID))
	}
}
