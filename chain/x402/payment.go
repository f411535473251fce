package x402

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"strings"

	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity"
)

// The headers of the two versions. Version 1 makes its offer in the body.
const (
	HeaderOffer     = "PAYMENT-REQUIRED"
	HeaderPayment   = "PAYMENT-SIGNATURE"
	HeaderReceipt   = "PAYMENT-RESPONSE"
	HeaderPaymentV1 = "X-PAYMENT"
	HeaderReceiptV1 = "X-PAYMENT-RESPONSE"
)

const exact = "exact"

// Payment is a signed authorization, and what its payer says it is for.
type Payment struct {
	Version int
	Network string
	// Asset is zero in version 1, which does not name it.
	Asset identity.Address
	Authorization
	Signature []byte
}

type paymentJSON struct {
	Version  int          `json:"x402Version"`
	Scheme   string       `json:"scheme,omitempty"`
	Network  string       `json:"network,omitempty"`
	Resource *resource    `json:"resource,omitzero"`
	Accepted *requirement `json:"accepted,omitzero"`
	Payload  payloadJSON  `json:"payload"`
}

type payloadJSON struct {
	Signature     string             `json:"signature"`
	Authorization *authorizationJSON `json:"authorization"`
	// mindX's client puts the fields beside the signature.
	authorizationJSON
}

// authorizationJSON takes its numbers as strings or bare.
type authorizationJSON struct {
	From        string         `json:"from,omitempty"`
	To          string         `json:"to,omitempty"`
	Value       jsontext.Value `json:"value,omitzero"`
	ValidAfter  jsontext.Value `json:"validAfter,omitzero"`
	ValidBefore jsontext.Value `json:"validBefore,omitzero"`
	Nonce       string         `json:"nonce,omitempty"`
}

// ParsePayment reads a payment of either version, as JSON or as the Base64 of
// that which a header carries. Its errors are of type [*Refusal].
func ParsePayment(text string) (Payment, error) {
	if len(text) > maxPayment {
		return Payment{}, refuse(Malformed, "the payment is %d bytes; the limit is %d", len(text), maxPayment)
	}
	text = strings.TrimSpace(text)
	data, err := []byte(text), error(nil)
	if !strings.HasPrefix(text, "{") {
		data, err = base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(text))
	}
	var j paymentJSON
	if err != nil || json.Unmarshal(data, &j) != nil {
		return Payment{}, refuse(Malformed, "the payment is not the Base64 of an x402 payment in JSON")
	}
	p, scheme := Payment{Version: j.Version, Network: j.Network}, j.Scheme
	switch {
	case j.Version == 2 && j.Accepted != nil:
		p.Network, scheme = j.Accepted.Network, j.Accepted.Scheme
		p.Asset, err = parseAddress("accepted.asset", j.Accepted.Asset)
	case j.Version != 1:
		return Payment{}, refuse(Malformed, "the payment must have x402Version 1, or 2 and the field accepted")
	}
	if scheme != exact {
		return Payment{}, refuse(WrongScheme, "the payment's scheme is %.40q; only %q is taken", scheme, exact)
	}
	if err = cmp.Or(err, j.Payload.read(&p)); err != nil {
		return Payment{}, refuse(Malformed, "the payment's %v", err)
	}
	return p, nil
}

func (j payloadJSON) read(p *Payment) error {
	a := cmp.Or(j.Authorization, &j.authorizationJSON)
	var errs [6]error
	p.From, errs[0] = parseAddress("from", a.From)
	p.To, errs[1] = parseAddress("to", a.To)
	p.Value, errs[2] = parseNumber("value", a.Value)
	p.ValidAfter, errs[3] = parseNumber("validAfter", a.ValidAfter)
	p.ValidBefore, errs[4] = parseNumber("validBefore", a.ValidBefore)
	if nonce := parseHex(a.Nonce); len(nonce) == len(p.Nonce) {
		p.Nonce = [32]byte(nonce)
	} else {
		errs[5] = errors.New("nonce must be 32 bytes in hex")
	}
	if p.Signature = parseHex(j.Signature); len(p.Signature) == 0 {
		return errors.New("signature must be in hex")
	}
	return cmp.Or(errs[:]...)
}

func parseAddress(field, text string) (identity.Address, error) {
	address, err := identity.ParseAddress(text)
	if err != nil {
		return address, fmt.Errorf("%s must be 0x and 40 hex digits", field)
	}
	return address, nil
}

func parseNumber(field string, raw jsontext.Value) (*big.Int, error) {
	n, ok := new(big.Int).SetString(strings.Trim(string(raw), `"`), 10)
	if !ok || n.Sign() < 0 || n.BitLen() > 256 {
		return nil, fmt.Errorf("%s must be a whole number of at most 256 bits", field)
	}
	return n, nil
}

// parseHex returns nil for what is not hex.
func parseHex(text string) []byte {
	b, err := hex.DecodeString(strings.TrimPrefix(text, "0x"))
	if err != nil {
		return nil
	}
	return b
}

// ID names the one transfer that the payment can ever cause.
func (p Payment) ID(n base.Network) string {
	return fmt.Sprintf("%d/%x/%x/%x", n.ChainID, n.USDC.Address[:], p.From[:], p.Nonce)
}

// Encode returns the value of the header that carries a payment under the terms.
func (p Payment) Encode(t Terms) string { return header(p.asJSON(t)) }

func (p Payment) asJSON(t Terms) paymentJSON {
	quoted := func(n *big.Int) jsontext.Value { return jsontext.Value(`"` + n.String() + `"`) }
	j := paymentJSON{Version: p.Version, Payload: payloadJSON{
		Signature: hexutil.Encode(p.Signature),
		Authorization: &authorizationJSON{
			p.From.String(), p.To.String(), quoted(p.Value), quoted(p.ValidAfter), quoted(p.ValidBefore), hexutil.Encode(p.Nonce[:]),
		},
	}}
	if asked := t.requirement(p.Version); p.Version == 1 {
		j.Scheme, j.Network = asked.Scheme, asked.Network
	} else {
		j.Accepted, j.Resource = &asked, t.resource()
	}
	return j
}

// Receipt returns the header that tells the payer of its settlement.
func (p Payment) Receipt(txHash string) (name, value string) {
	name = HeaderReceipt
	if p.Version == 1 {
		name = HeaderReceiptV1
	}
	return name, header(settlement{Success: true, Transaction: txHash, Network: p.Network, Payer: p.From.String()})
}

func header(v any) string { return base64.StdEncoding.EncodeToString(encode(v)) }

// encode is for this package's own types, which always have an encoding.
func encode(v any) []byte {
	data, err := json.Marshal(v, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		panic(err)
	}
	return data
}
