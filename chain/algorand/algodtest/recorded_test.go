package algodtest_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"io"
	"net/http"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain/algorand"
	"github.com/idmesh/idmesh/chain/algorand/algodtest"
	"github.com/idmesh/idmesh/chain/algorand/internal/txn"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
)

type exchange struct {
	Request struct {
		Method       string            `json:"method"`
		Path         string            `json:"path"`
		Headers      map[string]string `json:"headers"`
		Body         []byte            `json:"body_base64"`
		Transactions []struct {
			Signer  string          `json:"signer"`
			TxID    string          `json:"txid"`
			Fields  txn.Transaction `json:"fields"`
			Message []byte          `json:"bytes_to_sign_base64"`
		} `json:"transactions"`
	} `json:"request"`
	Response struct {
		Status int `json:"status"`
		Body   any `json:"body"`
	} `json:"response"`
}

func recorded(t *testing.T, visit func(file string, e exchange)) {
	var index struct {
		Records []struct {
			File string `json:"file"`
		} `json:"records"`
	}
	check(t, json.Unmarshal(identitytest.Vectors(t, "algod/index.json"), &index))
	for _, record := range index.Records {
		var e exchange
		check(t, json.Unmarshal(identitytest.Vectors(t, "algod/"+record.File), &e))
		visit(record.File, e)
	}
}

func recordedKey(name string) *identity.PrivateKey {
	seed := sha256.Sum256([]byte("algod-fixture:" + name))
	return must(identity.NewPrivateKey(identity.Ed25519, seed[:]))
}

func TestEncoderGivesTheRecordedBytes(t *testing.T) {
	groups := 0
	recorded(t, func(file string, e exchange) {
		var body []byte
		var group []txn.Transaction
		for _, r := range e.Request.Transactions {
			if !bytes.Equal(r.Fields.Message(), r.Message) || r.Fields.ID().String() != r.TxID {
				t.Errorf("%s: the message or the id of %s differs", file, r.TxID)
			}
			body, group = append(body, txn.Encode(r.Fields.Sign(recordedKey(r.Signer)))...), append(group, r.Fields)
		}
		if len(group) > 1 && txn.GroupID(group) != group[0].Group {
			t.Errorf("%s: the group id differs", file)
		}
		if len(group) > 0 {
			if groups++; !bytes.Equal(body, e.Request.Body) {
				t.Errorf("%s: the signed bytes differ", file)
			}
		}
	})
	if groups < 50 {
		t.Errorf("only %d groups were compared", groups)
	}
}

// unserved are recordings of what no back end asks for.
var unserved = map[string]string{"003": "the genesis file", "013": "an answer in msgpack", "091": "a block", "092": "a block"}

// dumps matches the Go values that algod prints into its refusals.
var dumps = regexp.MustCompile(`(^transaction|, data) \{.*\}( invalid :|, tried)`)

func TestGivesTheRecordedAnswers(t *testing.T) {
	network := algorand.Network{GenesisID: "fixturenet-v1", GenesisHash: "i8SkqTeukDdb2g7djK2kmCmeXftNlwsJZV+J+UZ5H2s="}
	w := newWorld(t, network, recordedKey)
	w.Fund(w.address("bank"), 1e15)
	between, compared := unrecorded(w), 0
	recorded(t, func(file string, e exchange) {
		number := file[:3]
		if step := between[number]; step != nil {
			step()
		}
		if unserved[number] != "" {
			return
		}
		// These two routes are others' answers, given later or not at all.
		path, async := strings.CutSuffix(strings.TrimSuffix(e.Request.Path, "/wait-for-block-after/1"), "/async")
		request := must(http.NewRequestWithContext(t.Context(), e.Request.Method, w.URL+path, bytes.NewReader(e.Request.Body)))
		request.Header.Set("X-Algo-API-Token", strings.Replace(e.Request.Headers["X-Algo-API-Token"], strings.Repeat("a", 64), algodtest.Token, 1))
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		var got any
		check(t, json.Unmarshal(must(io.ReadAll(response.Body)), &got))
		check(t, response.Body.Close())

		if want, ok := e.Response.Body.(map[string]any); ok {
			if message, ok := want["message"].(string); ok {
				want["message"] = dumps.ReplaceAllString(message, "$1 {...}$2")
			}
			if want["time-since-last-round"] != nil {
				want["time-since-last-round"] = 0.0
			}
		}
		if compared++; response.StatusCode != e.Response.Status || !async && !reflect.DeepEqual(got, e.Response.Body) {
			t.Errorf("%s:\n got %d %v\nwant %d %v", file, response.StatusCode, got, e.Response.Status, e.Response.Body)
		}
	})
	if compared != 100 {
		t.Errorf("%d answers were compared, want 100", compared)
	}
}

// unrecorded gives what happened before some recordings, as their balances,
// rounds and asset ids imply.
func unrecorded(w *world) map[string]func() {
	fund := func(name string, amount uint64) { w.accepts(w.pay("bank", name, amount)) }
	pass := func(rounds int) {
		for range rounds {
			fund("bank", 0)
		}
	}
	return map[string]func(){
		"010": func() { fund("other", 1_000_000) },
		"027": func() { fund("holder", 50_000) },
		"052": func() { w.accepts(w.optIn("other", 1017)); fund("agent", 50_000) },
		"056": func() {
			create := w.create("minter")
			create.Params.Name, create.Params.URL = "myorg.publisher.agent", "https://node.example/id/myorg.publisher.agent.json#arc3"
			create.Params.MetadataHash = txn.Digest(must(base64.StdEncoding.DecodeString("RBNvo1WzZ4oRRq0W9+hknpT7T8If536DEMBg9hyq/4o=")))
			w.accepts(create)
		},
		"064": func() { fund("tight", 200_999) },
		"085": func() { w.Hold(true) },
		"090": func() { w.Hold(false); pass(1) },
		"095": func() { pass(3) },
		"097": func() { pass(1010) },
		"101": func() {
			w.accepts(w.pay("minter", "holder", 250_000), w.optIn("holder", 2045), w.clawback("minter", 2045, "minter", "holder"))
		},
	}
}
