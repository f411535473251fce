package x402

import (
	"crypto/rand"
	stdjson "encoding/json"
	"errors"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
)

// Terms are what a seller asks.
type Terms struct {
	Network base.Network
	PayTo   identity.Address
	Price   Amount
	// Resource is the URL of what is sold. No signature covers it or Description.
	Resource, Description string
}

// requirement is an entry of an offer's "accepts", in either version.
type requirement struct {
	Scheme            string `json:"scheme"`
	Network           string `json:"network"`
	Amount            string `json:"amount,omitempty"`
	MaxAmountRequired string `json:"maxAmountRequired,omitempty"`
	Asset             string `json:"asset"`
	PayTo             string `json:"payTo"`
	Resource          string `json:"resource,omitempty"`
	Description       string `json:"description,omitempty"`
	MimeType          string `json:"mimeType,omitempty"`
	MaxTimeoutSeconds int    `json:"maxTimeoutSeconds"`
	Extra             domain `json:"extra"`
}

type domain struct {
	Name    string `json:"name"`
	Version string `json:"version"`
}

type resource struct {
	URL         string `json:"url"`
	Description string `json:"description,omitempty"`
}

func (t Terms) resource() *resource { return &resource{t.Resource, t.Description} }

func (t Terms) requirement(version int) requirement {
	r := requirement{
		Scheme: exact, Asset: t.Network.USDC.Address.String(), PayTo: t.PayTo.String(),
		MaxTimeoutSeconds: int(offerLife.Seconds()), Extra: domain{t.Network.USDC.Name, t.Network.USDC.Version},
	}
	if version == 1 {
		r.Network, r.MaxAmountRequired = t.Network.Name, t.Price.Units()
		r.Resource, r.Description, r.MimeType = t.Resource, t.Description, "application/json"
	} else {
		r.Network, r.Amount = t.Network.CAIP2(), t.Price.Units()
	}
	return r
}

// Accepts returns the list that a version 1 offer has under that name.
func (t Terms) Accepts() stdjson.RawMessage { return encode([]requirement{t.requirement(1)}) }

// Offer returns the value of [HeaderOffer], with the reason for asking.
func (t Terms) Offer(reason string) string {
	return header(struct {
		Version  int           `json:"x402Version"`
		Error    string        `json:"error"`
		Resource *resource     `json:"resource"`
		Accepts  []requirement `json:"accepts"`
	}{2, reason, t.resource(), []requirement{t.requirement(2)}})
}

// NetworkOf returns the preset with a chain id. Any other chain is taken for one
// of development, with a stand-in for USDC at the test network's address.
func NetworkOf(chainID uint64) base.Network {
	n := base.Network{ChainID: chainID}
	for _, preset := range base.Networks() {
		if preset.ChainID == chainID {
			return preset
		}
		if !preset.Mainnet {
			n.USDC = preset.USDC
		}
	}
	n.Name = n.CAIP2()
	return n
}

// networkNamed reads a network's name in either version.
func networkNamed(name string) (base.Network, bool) {
	if id, ok := strings.CutPrefix(name, "eip155:"); ok {
		chainID, err := strconv.ParseUint(id, 10, 64)
		return NetworkOf(chainID), err == nil
	}
	n, err := base.Preset(name)
	return n, err == nil
}

// ParseOffer returns the first terms of a version 1 "accepts" that are in USDC.
// The price of any other token would not be dollars.
func ParseOffer(accepts []byte) (Terms, error) {
	var list []requirement
	if err := json.Unmarshal(accepts, &list); err != nil {
		return Terms{}, errors.New("the offer is not one of x402")
	}
	for _, r := range list {
		network, known := networkNamed(r.Network)
		asset, _ := identity.ParseAddress(r.Asset) // zero is no network's USDC
		payee, badPayee := identity.ParseAddress(r.PayTo)
		price, badPrice := strconv.ParseUint(r.MaxAmountRequired, 10, 64)
		if r.Scheme == exact && known && asset == network.USDC.Address && badPayee == nil && badPrice == nil {
			return Terms{network, payee, Amount(price), r.Resource, r.Description}, nil
		}
	}
	return Terms{}, errors.New("the offer has no exact price in USDC on a known network")
}

// Pay signs a version 1 payment of the price, good for five minutes from now.
func (t Terms) Pay(key *identity.PrivateKey, now time.Time) (Payment, error) {
	from, ok := key.Public().Address()
	if !ok {
		return Payment{}, errors.New("a payer's key must be secp256k1")
	}
	a := Authorization{
		From: from, To: t.PayTo, Value: new(big.Int).SetUint64(uint64(t.Price)),
		ValidAfter: new(big.Int), ValidBefore: big.NewInt(now.Add(offerLife).Unix()),
	}
	_, _ = rand.Read(a.Nonce[:]) // never fails
	return a.Sign(t.Network, key)
}

// check makes the tests that need no chain.
func (t Terms) check(p Payment) error {
	network, known := networkNamed(p.Network)
	switch order := p.Value.Cmp(new(big.Int).SetUint64(uint64(t.Price))); {
	case !known || network.ChainID != t.Network.ChainID:
		return refuse(WrongNetwork, "the payment is on the network %.40q; pay on %s", p.Network, t.requirement(p.Version).Network)
	case p.Version > 1 && p.Asset != t.Network.USDC.Address:
		return refuse(WrongAsset, "the payment is in the token %s; pay in USDC, %s", p.Asset, t.Network.USDC.Address)
	case p.To != t.PayTo:
		return refuse(WrongPayee, "the payment is to %s; pay %s", p.To, t.PayTo)
	case order < 0:
		return refuse(Short, "the payment is %s, and the price is %s", Amount(p.Value.Uint64()), t.Price)
	case order > 0:
		return refuse(Excess, "the payment is more than the price; pay exactly %s", t.Price)
	}
	return nil
}
