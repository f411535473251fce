package x402

import (
	"fmt"
	"math/big"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/identity/usertext"
)

// serveFuzz starts a server whose handler each input replaces.
func serveFuzz(f *testing.F) (url string, use func(http.HandlerFunc)) {
	var current atomic.Pointer[http.HandlerFunc]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*current.Load())(w, r) }))
	f.Cleanup(server.Close)
	return server.URL, func(handle http.HandlerFunc) { current.Store(&handle) }
}

func FuzzFacilitatorAnswers(f *testing.F) {
	url, use := serveFuzz(f)
	facilitator, payment := must(NewFacilitator(url)), must(sale.Pay(payer, time.Unix(1e9, 0)))
	f.Add(uint16(0), `{"isValid":true,"success":true,"transaction":"0x01"}`)
	f.Add(uint16(202), `{"invalidReason":"\u001b[2J","errorReason":"x"}`)
	f.Add(uint16(300), `{"isValid":true,"isValid":false,"Success":true}`)
	f.Fuzz(func(t *testing.T, over200 uint16, body string) {
		status := http.StatusOK + int(over200%400)
		use(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", "0") // a pause would only slow the fuzzer
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		})
		var said map[string]any
		_ = json.Unmarshal([]byte(body), &said) // what cannot be read says nothing
		verified, settled := facilitator.Verify(t.Context(), payment, sale), facilitator.Settle(t.Context(), payment, sale)
		if sent, _ := said["transaction"].(string); said != nil && (verified == nil && said["isValid"] != true ||
			settled == nil && said["success"] != true || reasonOf(settled) == Declined && sent != "") {
			t.Errorf("%d %s gave %v and %v", status, body, verified, settled)
		}
		for _, err := range []error{verified, settled} {
			if text := fmt.Sprint(err); text != usertext.Printable(text) || len(text) > 1200 || status >= 500 && reasonOf(err) != "unknown" {
				t.Errorf("%d %s gave %q", status, body, text)
			}
		}
	})
}

// The chain has the payment, and the fuzzer writes its receipt.
func FuzzReceiptOfAPayment(f *testing.F) {
	url, use := serveFuzz(f)
	ledger := Ledger{must(base.Dial(url, sale.Network.ChainID)), sale.Network}
	a := must(sale.Pay(payer, time.Unix(1e9, 0))).Authorization
	a.Nonce = [32]byte{7}
	evidence := []common.Hash{usedEvent, word(a.From), a.Nonce, transferEvent, word(a.To)}
	paid := fmt.Sprintf(`{"blockNumber":"0x1","blockHash":"%[5]s","logs":[{"address":%[1]q,"topics":["%[2]s","%[3]s","%[4]s"]},{"address":%[1]q,"topics":["%[5]s","%[3]s","%[6]s"],"data":"%[7]s"}]}`,
		sale.Network.USDC.Address, evidence[0], evidence[1], evidence[2], evidence[3], evidence[4], common.BigToHash(a.Value))
	trace := func(t testing.TB, receipt string) (Fate, error) {
		use(func(w http.ResponseWriter, r *http.Request) {
			var call struct {
				ID     int    `json:"id"`
				Method string `json:"method"`
			}
			_ = json.UnmarshalRead(r.Body, &call) // the client reports an answer with no result
			fmt.Fprintf(w, `{"id":%d,"result":%s}`, call.ID, map[string]string{
				"eth_getBlockByNumber":      `{"number":"0x1","timestamp":"0x1","hash":"` + transferEvent.Hex() + `"}`,
				"eth_call":                  `"` + common.BigToHash(big.NewInt(1)).Hex() + `"`,
				"eth_getLogs":               `[{"transactionHash":"` + usedEvent.Hex() + `"}]`,
				"eth_getTransactionReceipt": receipt,
			}[call.Method])
		})
		return ledger.Trace(t.Context(), a, 0, time.Unix(2, 0))
	}
	if fate, err := trace(f, paid); fate.TxHash == "" {
		f.Fatalf("the true receipt gave %+v, %v", fate, err)
	}
	f.Add(paid)
	f.Add(strings.Replace(paid, "},{", "},null,{", 1))
	f.Add("null")
	f.Fuzz(func(t *testing.T, receipt string) {
		fate, err := trace(t, receipt)
		if (err == nil) == (fate == Fate{}) {
			t.Errorf("got %+v, %v", fate, err)
		}
		for _, part := range append(evidence, common.BigToHash(a.Value)) {
			digits := strings.TrimLeft(part.Hex(), "0x")
			if fate.TxHash != "" && !strings.Contains(strings.ToLower(receipt), digits) && !strings.Contains(receipt, `\u`) {
				t.Errorf("a receipt without %s passed for the payment", part)
			}
		}
	})
}
