package base_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"
	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/chain"
	"github.com/idmesh/idmesh/chain/base"
	"github.com/idmesh/idmesh/chain/base/contracts"
	"github.com/idmesh/idmesh/chain/chaintest"
	"github.com/idmesh/idmesh/identity"
	"github.com/idmesh/idmesh/identity/identitytest"
	"github.com/idmesh/idmesh/identity/usertext"
)

var cannedContract = common.Address{19: 1}

// canned plays a chain that mines one mint at once, far quicker than a real one
// starts. Its answers go by the method, or for a call by the contract's function.
type canned struct {
	sync.Mutex
	answers map[string]string // the member "result" or "error", with its name
	sent    []*types.Transaction
}

// sentHash and sentCount stand in an answer for what the chain has been sent.
const sentHash, sentCount = "HASH", "COUNT"

func trueAnswers() map[string]string {
	abi, one, hash := idnft.GetABI(), big.NewInt(1), common.Hash{1}
	returns := func(function string, values ...any) string {
		return fmt.Sprintf("%q", hexutil.Encode(must(abi.Methods[function].Outputs.Pack(values...))))
	}
	minted := abi.Events["Minted"]
	answers := map[string]string{
		"eth_chainId": `"0x1"`, "eth_estimateGas": `"0x40000"`, "eth_maxPriorityFeePerGas": `"0x1"`,
		"eth_getBalance": `"0xde0b6b3a7640000"`, "eth_getTransactionCount": `"0x` + sentCount + `"`, "eth_call": `"0x01"`,
		"eth_getLogs": `[{"transactionHash":"` + sentHash + `"}]`, sendRaw: `"` + sentHash + `"`,
		"eth_getBlockByNumber": fmt.Sprintf(`{"number":"0x1","hash":"%s","baseFeePerGas":"0x7","timestamp":"0x1"}`, hash),
		"eth_getTransactionReceipt": fmt.Sprintf(
			`{"transactionHash":%q,"blockNumber":"0x1","blockHash":"%[2]s","status":"0x1","logs":[{"address":"%s","topics":["%s","%[2]s","%[5]s","%[5]s"],"data":"%#[6]x"}]}`,
			sentHash, hash, cannedContract, minted.ID, common.Hash{}, must(minted.Inputs.NonIndexed().Pack("ada"))),
		"mintBatch":      returns("mintBatch", []contracts.IDNFTOutcome{{TokenId: one}}),
		"tokenOfAgentId": returns("tokenOfAgentId", one),
		"recordOf":       returns("recordOf", cannedContract, contracts.IDNFTRecord{MintedAt: one, CapabilityBitmap: one, InftId: one, AgentId: "ada"}),
		"hasRole":        returns("hasRole", true),
	}
	for topic, result := range answers {
		answers[topic] = `"result":` + result
	}
	return answers
}

func (c *canned) ServeHTTP(out http.ResponseWriter, in *http.Request) {
	var r request
	if json.UnmarshalRead(in.Body, &r) != nil {
		return
	}
	c.Lock()
	defer c.Unlock()
	topic, last := r.Method, common.Hash{}
	for name, function := range idnft.GetABI().Methods {
		if r.Method == "eth_call" && r.has(`"`+hexutil.Encode(function.ID)) {
			topic = name
		}
	}
	if topic == sendRaw {
		c.sent = append(c.sent, r.transaction())
	}
	if len(c.sent) > 0 {
		last = c.sent[len(c.sent)-1].Hash()
	}
	fill := strings.NewReplacer(sentHash, last.Hex(), sentCount, fmt.Sprint(min(len(c.sent), 1)))
	fmt.Fprintf(out, `{"jsonrpc":"2.0","id":%s,%s}`, r.ID, fill.Replace(c.answers[topic]))
}

// hurried stops its queue after each round, and keeps the errors.
type hurried struct {
	*base.Backend
	stop func()
	errs []error
}

func (h *hurried) Advance(ctx context.Context, round *chain.Round) error {
	defer h.stop()
	h.errs = append(h.errs, h.Backend.Advance(ctx, round))
	return nil
}

// The fuzzer writes the chain's answer on one topic.
func FuzzRPCAnswers(f *testing.F) {
	played, truth := new(canned), trueAnswers()
	server := httptest.NewServer(played)
	f.Cleanup(server.Close)
	client := must(base.Dial(server.URL+"/"+apiKey, 1))
	config := base.Config{Key: identitytest.Wallet("gas"), Contract: identity.Address(cannedContract)}

	mint := func(ctx context.Context, answers map[string]string) (job chain.Job, sent []*types.Transaction, errs []error) {
		played.Lock()
		played.answers, played.sent = answers, nil
		played.Unlock()
		backend := &hurried{Backend: must(base.NewBackend(client, config))}
		queue := chain.Config{Store: new(chaintest.Store), Chains: map[string]chain.Backend{"base": backend}}
		job = must(must(chain.Open(queue)).Mint("base", agent("ada"), mintOf("ada")))
		for i := 0; i < 3 && !job.Status.Done(); i++ {
			round, stop := context.WithCancel(ctx)
			backend.stop = stop
			check(must(chain.Open(queue)).Run(round))
			job = must(must(chain.Open(queue)).Job("base", job.Key))
		}
		_, funds := backend.Funds(ctx)
		_, token := client.Token(ctx, config.Contract, config.Contract, agent("ada"))
		_, newest := client.Newest(ctx)
		_, _, emitting := client.FirstEmitting(ctx, config.Contract, nil, 0, 1)
		errs = append(errs, funds, token, newest, emitting, backend.Probe(ctx), client.VerifyHash(ctx, config.Contract, [32]byte{}, nil))
		errs = append(errs, backend.errs...)
		played.Lock()
		defer played.Unlock()
		return job, played.sent, slices.DeleteFunc(errs, func(err error) bool { return err == nil })
	}
	if job, sent, errs := mint(f.Context(), truth); job.Status != chain.Final || len(sent) != 1 || len(errs) > 0 {
		f.Fatalf("with true answers the mint is %s after %d transactions: %q", job.Status, len(sent), errs)
	}

	topics := slices.Sorted(maps.Keys(truth))
	for i, topic := range topics {
		for _, answer := range []string{
			truth[topic], `"result":null`, `"result":"0xd555555555555556"`, refusal(apiKey + strings.Repeat("x", 2000)),
			`"error":{"code":3,"message":"\u001b[2J","data":"0x08c379a0"}`,
		} {
			f.Add(uint8(i), answer)
		}
	}
	f.Fuzz(func(t *testing.T, topic uint8, answer string) {
		answers := maps.Clone(truth)
		answers[topics[int(topic)%len(topics)]] = answer
		job, sent, errs := mint(t.Context(), answers)
		for _, tx := range sent {
			if *tx.To() != cannedContract || tx.ChainId().Uint64() != 1 || tx.Value().Sign() != 0 || tx.Gas() > params.MaxTxGas ||
				tx.GasFeeCap().Cmp(big.NewInt(base.DefaultMaxFee)) > 0 || tx.GasTipCap().Cmp(tx.GasFeeCap()) > 0 {
				t.Errorf("this was signed: %s", must(tx.MarshalJSON()))
			}
		}
		for _, err := range append(errs, errors.New(job.Error)) {
			if text := err.Error(); strings.Contains(text, apiKey) || text != usertext.Printable(text) || len(text) > 1800 {
				t.Errorf("the error %.300q is not fit to show", text)
			}
		}
	})
}
