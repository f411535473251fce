// Package providertest is a stand-in for a hosted RPC provider, for tests. It
// sits in front of a real EVM node and adds what the hosted ones add: caps,
// back ends that lag, rate limits, and errors under an HTTP status of their own.
package providertest

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Plan is how a provider behaves. The zero Plan passes every request on.
type Plan struct {
	// LogRange caps the blocks of one eth_getLogs, and NoLogs refuses every one.
	LogRange uint64
	NoLogs   bool
	// GasCap caps the gas of eth_call and eth_estimateGas.
	GasCap uint64

	// Lag is how many blocks a second back end is behind. It answers each question
	// that is new since the last block, unless Lags is set, which then decides.
	Lag  uint64
	Lags func(Request) bool

	// Every BusyEvery-th request gets a 429, with RetryAfter as that header.
	BusyEvery  int
	RetryAfter string
	// ErrorStatus is the HTTP status of a JSON-RPC error. Zero is 200.
	ErrorStatus int
	// Down answers every request with a gateway's error page.
	Down bool
}

// Free is a free plan on a bad day. Its pauses are empty so that tests stay quick.
func Free() Plan {
	return Plan{LogRange: 5, Lag: 2, BusyEvery: 17, RetryAfter: "0", ErrorStatus: http.StatusBadRequest}
}

// Request is one JSON-RPC call.
type Request struct {
	Method string           `json:"method"`
	Params []jsontext.Value `json:"params"`
}

// answer has one of its two members.
type answer struct {
	Result jsontext.Value `json:"result,omitzero"`
	Error  jsontext.Value `json:"error,omitzero"`
}

func refusal(code int, format string, args ...any) answer {
	return answer{Error: encode(map[string]any{"code": code, "message": fmt.Sprintf(format, args...)})}
}

// Provider serves on a loopback port. It is safe for concurrent use.
type Provider struct {
	URL string

	upstream string
	client   *http.Client

	mu       sync.Mutex
	plan     Plan
	requests map[string]int    // by method, and under "" all
	asked    map[string]uint64 // the height at which each question last came
	putOff   string            // the last question that got a 429
}

// Start serves the node at upstream until the test ends.
func Start(t testing.TB, upstream string, plan Plan) *Provider {
	p := &Provider{
		upstream: upstream, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 16}},
		plan: plan, requests: map[string]int{}, asked: map[string]uint64{},
	}
	server := httptest.NewServer(p)
	t.Cleanup(func() {
		server.Close()
		p.client.CloseIdleConnections()
	})
	p.URL = server.URL
	return p
}

// Change alters the plan for the requests that follow.
func (p *Provider) Change(change func(*Plan)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.plan)
}

// Requests returns how many have arrived with a method, or with "" in all.
func (p *Provider) Requests(method string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.requests[method]
}

// admit counts a request. A retry is let through unless every request is put off,
// so that no test depends on how its goroutines take turns.
func (p *Provider) admit(r Request) (plan Plan, busy bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.requests[r.Method]++
	p.requests[""]++
	every, question := p.plan.BusyEvery, fmt.Sprint(r)
	if busy = every == 1 || every > 1 && p.requests[""]%every == 0 && question != p.putOff; busy {
		p.putOff = question
	}
	return p.plan, busy
}

func (p *Provider) ServeHTTP(w http.ResponseWriter, in *http.Request) {
	var call struct {
		ID jsontext.Value `json:"id"`
		Request
	}
	if err := json.UnmarshalRead(in.Body, &call); err != nil {
		http.Error(w, "this plan takes one JSON-RPC call at a time", http.StatusBadRequest)
		return
	}
	plan, busy := p.admit(call.Request)
	if plan.Down {
		http.Error(w, "<html><h1>502 Bad Gateway</h1></html>", http.StatusBadGateway)
		return
	}
	var a answer
	status := http.StatusOK
	if busy {
		a, status = refusal(http.StatusTooManyRequests, "your plan's compute units for this second are used up"), http.StatusTooManyRequests
		if plan.RetryAfter != "" {
			w.Header().Set("Retry-After", plan.RetryAfter)
		}
	} else if a = p.serve(plan, call.Request); a.Error != nil {
		status = max(status, plan.ErrorStatus)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(encode(struct { // the caller may have left
		Version string         `json:"jsonrpc"`
		ID      jsontext.Value `json:"id"`
		answer
	}{"2.0", call.ID, a}))
}

// serve applies the plan's caps.
func (p *Provider) serve(plan Plan, r Request) answer {
	switch r.Method {
	case "eth_getLogs":
		if plan.NoLogs {
			return refusal(-32601, "eth_getLogs is not part of your plan")
		}
		filter := decode[object](r.Params[0])
		if from, to := p.height(filter["fromBlock"]), p.height(filter["toBlock"]); plan.LogRange > 0 && to >= from+plan.LogRange {
			return refusal(-32600, "your plan allows eth_getLogs over at most %d blocks", plan.LogRange)
		}
	case "eth_call", "eth_estimateGas":
		if plan.GasCap > 0 { // the node then refuses in its own words
			message := decode[object](r.Params[0])
			message["gas"] = quantity(plan.GasCap)
			r.Params[0] = encode(message)
		}
	}
	if head, lagging := p.laggingHead(plan, r); lagging {
		return p.serveLagging(r, head)
	}
	return p.forward(r)
}

// forward asks the node. If that gives no answer, the caller's connection is cut.
func (p *Provider) forward(r Request) answer {
	body := encode(map[string]any{"jsonrpc": "2.0", "id": 1, "method": r.Method, "params": r.Params})
	response, err := p.client.Post(p.upstream, "application/json", bytes.NewReader(body))
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	defer func() { _ = response.Body.Close() }()
	if body, err = io.ReadAll(response.Body); err != nil || response.StatusCode != http.StatusOK {
		panic(http.ErrAbortHandler)
	}
	return decode[answer](body)
}

type object = map[string]jsontext.Value

func encode(v any) jsontext.Value {
	data, err := json.Marshal(v, json.Deterministic(true))
	if err != nil {
		panic(err)
	}
	return data
}

// decode returns zero for null or nothing.
func decode[T any](data jsontext.Value) (v T) {
	if len(data) == 0 {
		return v
	}
	if err := json.Unmarshal(data, &v); err != nil {
		panic(err)
	}
	return v
}
