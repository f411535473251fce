package x402

import (
	"encoding/base64"
	"errors"
	"testing"
	"time"
)

func FuzzParsePayment(f *testing.F) {
	p := must(sale.Pay(payer, time.Unix(1e9, 0)))
	for _, p.Version = range []int{1, 2} {
		f.Add(p.Encode(sale))
		f.Add(string(must(base64.StdEncoding.DecodeString(p.Encode(sale)))))
	}
	f.Add(`{"x402Version":1,"scheme":"exact","payload":{"signature":"00","value":1e9}}`)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := ParsePayment(text)
		if err != nil {
			if _, ok := errors.AsType[*Refusal](err); !ok {
				t.Errorf("%v is not a refusal", err)
			}
			return
		}
		if encoded := got.Encode(sale); len(encoded) <= maxPayment {
			if again, err := ParsePayment(encoded); err != nil || again.Encode(sale) != encoded {
				t.Errorf("%+v came back as %+v, %v", got, again, err)
			}
		}
	})
}

func FuzzParseOffer(f *testing.F) {
	f.Add([]byte(sale.Accepts()))
	f.Add([]byte(`[null,{"scheme":"exact","network":"eip155:0"}]`))
	f.Fuzz(func(t *testing.T, accepts []byte) {
		if got, err := ParseOffer(accepts); err == nil {
			if again, err := ParseOffer(got.Accepts()); err != nil || again.Price != got.Price || again.PayTo != got.PayTo {
				t.Errorf("%+v came back as %+v, %v", got, again, err)
			}
		}
	})
}
