package x402

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/idmesh/idmesh/identity"
)

var (
	payer = keyOf(1)
	sale  = Terms{Network: NetworkOf(84532), PayTo: identity.Address{2}, Price: 20_000, Resource: "http://127.0.0.1/p", Description: "d"}
)

func keyOf(seed byte) *identity.PrivateKey {
	return must(identity.NewPrivateKey(identity.Secp256k1, bytes.Repeat([]byte{seed}, 32)))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// reasonOf returns "" for no error, and "unknown" for one that is no refusal.
func reasonOf(err error) Reason {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.Reason
	}
	if err != nil {
		return "unknown"
	}
	return ""
}

func TestEverySpellingOfAPayment(t *testing.T) {
	want := must(sale.Pay(payer, time.Unix(1e9, 0)))
	flat := fmt.Sprintf(`{"x402Version":1,"scheme":"exact","network":"base-sepolia","extra":"???>>>","payload":{"signature":"%x",
		"from":"%s","to":"%s","value":20000,"validAfter":0,"validBefore":"1000000300","nonce":"0x%x"}}`, want.Signature, want.From, want.To, want.Nonce)
	for _, text := range []string{want.Encode(sale), " " + want.Encode(sale) + "\n", flat, base64.RawURLEncoding.EncodeToString([]byte(flat))} {
		if got, err := ParsePayment(text); err != nil || got.Encode(sale) != want.Encode(sale) {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
	want.Version = 2
	if got, err := ParsePayment(want.Encode(sale)); err != nil || got.Network != "eip155:84532" || got.Asset != sale.Network.USDC.Address {
		t.Errorf("version 2: got %+v, %v", got, err)
	}

	for _, c := range []struct {
		old, new string
		want     Reason
		cause    string
	}{
		{flat, "!", Malformed, "Base64"},
		{flat, strings.Repeat("A", maxPayment+1), Malformed, "limit"},
		{`:1,`, `:2,`, Malformed, "accepted"},
		{`:1,`, `:3,`, Malformed, "x402Version"},
		{"exact", "upto", WrongScheme, "upto"},
		{":20000", ":-1", Malformed, "value"},
		{":20000", ":0.02", Malformed, "value"},
		{":20000", ":1" + strings.Repeat("0", 78), Malformed, "256 bits"},
		{`"from"`, `"form"`, Malformed, "from"},
		{`"nonce":"0x`, `"nonce":"0x00`, Malformed, "nonce"},
		{`"signature":"`, `"signature":"z`, Malformed, "signature"},
	} {
		if _, err := ParsePayment(strings.Replace(flat, c.old, c.new, 1)); reasonOf(err) != c.want || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("with %.30s: got %v", c.new, err)
		}
	}
}

func TestABuyerTakesOnlyOffersInUSDC(t *testing.T) {
	for _, network := range []uint64{8453, 84532, 1337} {
		want := sale
		want.Network = NetworkOf(network)
		if got, err := ParseOffer(want.Accepts()); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
	other := sale
	other.Network.USDC.Address[0]++
	if got, err := ParseOffer(other.Accepts()); err == nil {
		t.Errorf("another token was taken for dollars: %+v", got)
	}
}
