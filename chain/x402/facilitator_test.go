package x402

import (
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

func facilitatorOf(t *testing.T, handle http.HandlerFunc) *Facilitator {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return must(NewFacilitator(server.URL + "/secret-key/"))
}

func TestTheOfficialFacilitatorsExchanges(t *testing.T) {
	var recorded struct {
		Cases []struct {
			Name                    string
			Request, Verify, Settle jsontext.Value
		}
	}
	anyCase := json.MatchCaseInsensitiveNames(true)
	if err := json.Unmarshal(identitytest.Vectors(t, "x402/facilitator-exact-evm.json"), &recorded, anyCase); err != nil || len(recorded.Cases) == 0 {
		t.Fatal(err)
	}
	for _, c := range recorded.Cases {
		var request struct {
			PaymentPayload      jsontext.Value
			PaymentRequirements requirement
		}
		var said verdict
		if json.Unmarshal(c.Request, &request, anyCase) != nil || json.Unmarshal(c.Verify, &said) != nil {
			t.Fatalf("%s cannot be read", c.Name)
		}
		p, r := must(ParsePayment(string(request.PaymentPayload))), request.PaymentRequirements
		terms := Terms{
			Network: sale.Network, PayTo: must(identity.ParseAddress(r.PayTo)), Resource: "http://127.0.0.1:28402/p", Description: r.Description,
			Price: Amount(must(strconv.Atoi(r.Amount + r.MaxAmountRequired))),
		}
		terms.Network.USDC.Address, terms.Network.USDC.Name = must(identity.ParseAddress(r.Asset)), r.Extra.Name
		if _, _, _, ok := p.byKey(terms.Network); !ok || terms.check(p) != nil {
			t.Errorf("%s: an official client's payment does not pass: %v", c.Name, terms.check(p))
		}
		// Addresses are compared in one case.
		plain := func(data []byte) (v any) {
			if err := json.Unmarshal([]byte(strings.ToLower(string(data))), &v); err != nil {
				t.Error(err)
			}
			return v
		}
		f := facilitatorOf(t, func(w http.ResponseWriter, req *http.Request) {
			if body := must(io.ReadAll(req.Body)); !reflect.DeepEqual(plain(body), plain(c.Request)) {
				t.Errorf("%s: sent\n%s\nwant\n%s", c.Name, body, c.Request)
			}
			_, _ = w.Write(map[string][]byte{"/secret-key/verify": c.Verify, "/secret-key/settle": c.Settle}[req.URL.Path])
		})
		want := Declined
		if said.IsValid {
			want = ""
		}
		if verified, settled := f.Verify(t.Context(), p, terms), f.Settle(t.Context(), p, terms); reasonOf(verified) != want || reasonOf(settled) != want {
			t.Errorf("%s: got %v and %v, want %q", c.Name, verified, settled, want)
		}
	}
}

func TestOnlyAClearNoIsARefusal(t *testing.T) {
	p := must(sale.Pay(payer, time.Now()))
	for _, c := range []struct {
		status         int
		body           string
		verify, settle Reason
	}{
		{200, `{"isValid":true,"success":true}`, "", ""},
		{400, `{"invalidReason":"x","errorReason":"x"}`, Declined, Declined},
		{200, `{"errorReason":"settlement_pending"}`, "unknown", "unknown"},
		{200, `{"errorReason":"x","transaction":"0x01"}`, "unknown", "unknown"},
		{500, `{"invalidReason":"x","errorReason":"x"}`, "unknown", "unknown"},
		{200, `<html>`, "unknown", "unknown"},
		{0, "", "unknown", "unknown"},
	} {
		f := facilitatorOf(t, func(w http.ResponseWriter, _ *http.Request) {
			if c.status == 0 {
				panic(http.ErrAbortHandler)
			}
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		})
		verified, settled := f.Verify(t.Context(), p, sale), f.Settle(t.Context(), p, sale)
		if reasonOf(verified) != c.verify || reasonOf(settled) != c.settle || settled != nil && strings.Contains(settled.Error(), "secret-key") {
			t.Errorf("%d %s: got %v and %v", c.status, c.body, verified, settled)
		}
	}
}
